//! The coefficients of Dormand and Prince's explicit Runge–Kutta pairs. See Hairer, Nørsett and
//! Wanner, *Solving Ordinary Differential Equations I*, sections II.5 and II.10.

use crate::number::{LANES, Row};

/// A weighted sum of stages: the number of each stage, and its weight. Stage 0 is f at the start.
pub(crate) type Terms = &'static [(usize, f64)];

/// The most stages of any pair, those at the start and at the end included.
pub(super) const MAX_STAGES: usize = 13;
/// The most Legendre coefficients in the path of any pair.
pub(crate) const MAX_PATH_TERMS: usize = HIGH.path_terms;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pair {
    /// Order 5, with 6 evaluations a step.
    Low,
    /// Order 8, with 12 evaluations a step.
    High,
}

pub(crate) struct Stage {
    pub node: f64,
    pub terms: Terms,
}

pub(crate) struct Tableau {
    /// The last stage is the end of the step, and the one before it has the node 1 too.
    pub stages: &'static [Stage],
    /// Three sums that vanish up to falling orders, from which the error is estimated. Their scale
    /// keeps the true error within about 8 times the estimate at a kink or a jump anywhere in the step.
    pub null_rules: [Terms; 3],
    /// For each stage, its weight in each Legendre coefficient of the path's slope. These meet the order conditions up to
    /// the order that is their count, and are least squares solutions of those of the next order.
    pub path: &'static [Row],
    pub path_terms: usize,
    /// The power of the step's length with which the estimate grows.
    pub error_order: i64,
}

impl Pair {
    #[inline(always)]
    pub fn tableau(self) -> &'static Tableau {
        if self == Self::Low { &LOW } else { &HIGH }
    }
}

/// For each stage, its weight in each of `sums`.
const fn by_stage<const STAGES: usize>(sums: &[Terms]) -> [Row; STAGES] {
    let (mut rows, mut sum) = ([[0.0; LANES]; STAGES], 0);
    while sum < sums.len() {
        let mut terms = sums[sum];
        while let [(stage, weight), rest @ ..] = terms {
            (rows[*stage][sum], terms) = (*weight, rest);
        }
        sum += 1;
    }
    rows
}

const LOW_WEIGHTS: Terms = &[
    (0, 0.09114583333333333),
    (2, 0.44923629829290207),
    (3, 0.6510416666666666),
    (4, -0.322376179245283),
    (5, 0.13095238095238096),
];

const LOW: Tableau = Tableau {
    stages: &[
        Stage { node: 0.2, terms: &[(0, 0.2)] },
        Stage { node: 0.3, terms: &[(0, 0.075), (1, 0.225)] },
        Stage {
            node: 0.8,
            terms: &[(0, 0.9777777777777777), (1, -3.7333333333333334), (2, 3.5555555555555554)],
        },
        Stage {
            node: 0.8888888888888888,
            terms: &[
                (0, 2.9525986892242035),
                (1, -11.595793324188385),
                (2, 9.822892851699436),
                (3, -0.2908093278463649),
            ],
        },
        Stage {
            node: 1.0,
            terms: &[
                (0, 2.8462752525252526),
                (1, -10.757575757575758),
                (2, 8.906422717743473),
                (3, 0.2784090909090909),
                (4, -0.2735313036020583),
            ],
        },
        Stage { node: 1.0, terms: LOW_WEIGHTS },
    ],
    null_rules: [
        &[
            (0, -0.007395833333333332),
            (2, 0.025516621743036837),
            (3, -0.221875),
            (4, 0.3051827830188679),
            (5, -0.25142857142857145),
            (6, 0.15000000000000002),
        ],
        &[
            (0, -0.13557342603486916),
            (2, 0.3221940305246148),
            (3, -0.6922027810460526),
            (4, 0.43630344789164405),
            (5, -0.22333723598618863),
            (6, 0.29261596465085155),
        ],
        &[
            (0, 0.07315424020424341),
            (2, -0.0793461656642363),
            (3, -0.13037279387269046),
            (4, 0.07616371081734165),
            (5, -0.038512992976054275),
            (6, 0.09891400149139616),
        ],
    ],
    path: &by_stage::<7>(&[
        LOW_WEIGHTS,
        &[
            (0, -0.2740442899418854),
            (2, -0.5369900508743572),
            (3, 1.1536713017434164),
            (4, -0.7271724131527341),
            (5, 0.372228726643643),
            (6, 0.01230672558191727),
        ],
        &[
            (0, 0.4064124455791301),
            (2, -0.4408120314679795),
            (3, -0.7242932992927248),
            (4, 0.4231317267630092),
            (5, -0.21396107208919043),
            (6, 0.5495222305077565),
        ],
        &[
            (0, -0.22595571005811527),
            (2, 0.536990050874358),
            (3, -1.153671301743421),
            (4, 0.7271724131527401),
            (5, -0.3722287266436477),
            (6, 0.48769327441808596),
        ],
    ]),
    path_terms: 4,
    error_order: 5,
};

const HIGH_WEIGHTS: Terms = &[
    (0, 0.054293734116568765),
    (5, 4.450312892752409),
    (6, 1.8915178993145003),
    (7, -5.801203960010585),
    (8, 0.3111643669578199),
    (9, -0.1521609496625161),
    (10, 0.20136540080403034),
    (11, 0.04471061572777259),
];

const HIGH: Tableau = Tableau {
    stages: &[
        Stage { node: 0.05260015195876773, terms: &[(0, 0.05260015195876773)] },
        Stage {
            node: 0.0789002279381516,
            terms: &[(0, 0.0197250569845379), (1, 0.0591751709536137)],
        },
        Stage {
            node: 0.1183503419072274,
            terms: &[(0, 0.02958758547680685), (2, 0.08876275643042054)],
        },
        Stage {
            node: 0.2816496580927726,
            terms: &[(0, 0.2413651341592667), (2, -0.8845494793282861), (3, 0.924834003261792)],
        },
        Stage {
            node: 0.3333333333333333,
            terms: &[(0, 0.037037037037037035), (3, 0.17082860872947386), (4, 0.12546768756682242)],
        },
        Stage {
            node: 0.25,
            terms: &[
                (0, 0.037109375),
                (3, 0.17025221101954405),
                (4, 0.06021653898045596),
                (5, -0.017578125),
            ],
        },
        Stage {
            node: 0.3076923076923077,
            terms: &[
                (0, 0.03709200011850479),
                (3, 0.17038392571223998),
                (4, 0.10726203044637328),
                (5, -0.015319437748624402),
                (6, 0.008273789163814023),
            ],
        },
        Stage {
            node: 0.6512820512820513,
            terms: &[
                (0, 0.6241109587160757),
                (3, -3.3608926294469414),
                (4, -0.868219346841726),
                (5, 27.59209969944671),
                (6, 20.154067550477894),
                (7, -43.48988418106996),
            ],
        },
        Stage {
            node: 0.6,
            terms: &[
                (0, 0.47766253643826434),
                (3, -2.4881146199716677),
                (4, -0.590290826836843),
                (5, 21.230051448181193),
                (6, 15.279233632882423),
                (7, -33.28821096898486),
                (8, -0.020331201708508627),
            ],
        },
        Stage {
            node: 0.8571428571428571,
            terms: &[
                (0, -0.9371424300859873),
                (3, 5.186372428844064),
                (4, 1.0914373489967295),
                (5, -8.149787010746927),
                (6, -18.52006565999696),
                (7, 22.739487099350505),
                (8, 2.4936055526796523),
                (9, -3.0467644718982196),
            ],
        },
        Stage {
            node: 1.0,
            terms: &[
                (0, 2.273310147516538),
                (3, -10.53449546673725),
                (4, -2.0008720582248625),
                (5, -17.9589318631188),
                (6, 27.94888452941996),
                (7, -2.8589982771350235),
                (8, -8.87285693353063),
                (9, 12.360567175794303),
                (10, 0.6433927460157636),
            ],
        },
        Stage { node: 1.0, terms: HIGH_WEIGHTS },
    ],
    null_rules: [
        &[
            (0, -0.044716247131500506),
            (5, 12.140657795041008),
            (6, 3.7470455114426597),
            (7, -15.289571713089849),
            (8, 1.2741458379074646),
            (9, -1.779123867673612),
            (10, -0.048437316496171015),
        ],
        &[
            (0, 0.15744053993033857),
            (5, -14.701877356514451),
            (6, -5.949107395887003),
            (7, 19.97252618945984),
            (8, -4.203946184999684),
            (9, 4.01014942455621),
            (10, 0.9830784778213886),
            (11, -0.26826369436663555),
        ],
        &[
            (0, -0.6832827146606675),
            (5, 16.021126413908675),
            (6, 6.809464437532201),
            (7, -20.884334256038105),
            (8, -1.521656356765651),
            (9, -0.547779418785058),
            (10, 0.7249154428945093),
            (11, 0.08154645191409896),
        ],
    ],
    path: &by_stage::<13>(&[
        HIGH_WEIGHTS,
        &[
            (0, -0.1628812019138152),
            (5, -4.4503130111001985),
            (6, -2.837276885498063),
            (7, 6.6936970259787545),
            (8, 0.28244148989504897),
            (9, -0.0912965524544214),
            (10, 0.4314972879093776),
            (11, 0.13413184718331742),
        ],
        &[
            (0, 0.19408088084476702),
            (5, 13.593937174789602),
            (6, 5.302593503346489),
            (7, -18.394003302585116),
            (8, 1.6408203027282273),
            (9, -2.7442713796426244),
            (10, 0.18328974187981112),
            (11, 0.22355307863884508),
        ],
        &[
            (0, -0.28149741120315136),
            (5, 24.17224628191704),
            (6, 6.41709606272934),
            (7, -28.4584788358446),
            (8, 3.9659311153609034),
            (9, -5.651574625678655),
            (10, -0.46545235840750604),
            (11, -0.12419615479980733),
            (12, 0.4259259259264328),
        ],
        &[
            (0, 0.13164794525431395),
            (5, 14.530152593889726),
            (6, 2.8595258335630054),
            (7, -16.827995426350157),
            (8, 1.4666554298866816),
            (9, -1.877106158350664),
            (10, -0.5146165235262404),
            (11, -0.2682636943663466),
            (12, 0.4999999999996792),
        ],
        &[
            (0, -0.05562138644751373),
            (5, -19.72193338905635),
            (6, -3.579819213724926),
            (7, 21.76478195877398),
            (8, -4.248372617662944),
            (9, 5.7428711954580915),
            (10, 0.03395507096954211),
            (11, -0.009935692383903615),
            (12, 0.07407407407402511),
        ],
    ]),
    path_terms: 6,
    error_order: 8,
};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::path::legendre::integrals;

    /// The errors of one step of x' = −x², from x = 1: at its end, at 0.4 of it, and as estimated.
    fn errors(tableau: &Tableau, h: f64) -> [f64; 3] {
        let mut k = [-1.0; MAX_STAGES];
        let sum = |terms: Terms, k: &[f64]| h * terms.iter().map(|&(j, a)| a * k[j]).sum::<f64>();
        for (index, stage) in tableau.stages.iter().enumerate() {
            assert!((sum(stage.terms, &[1.0; MAX_STAGES]) - h * stage.node).abs() < 1e-14);
            let x = 1.0 + sum(stage.terms, &k);
            k[index + 1] = -x * x;
        }
        let error_at = |theta: f64| {
            let weight = |row: &Row| {
                row.iter().zip(integrals(theta)).map(|(w, basis)| w * basis).sum::<f64>()
            };
            1.0 + h * tableau.path.iter().zip(k).map(|(row, k)| weight(row) * k).sum::<f64>()
                - 1.0 / (1.0 + theta * h)
        };
        [error_at(1.0), error_at(0.4), sum(tableau.null_rules[0], &k)].map(f64::abs)
    }

    #[test]
    fn the_end_the_path_and_the_estimate_have_their_orders() {
        for (pair, h, orders) in
            [(Pair::Low, 0.02, [6.0, 5.0, 5.0]), (Pair::High, 0.12, [9.0, 7.0, 7.0])]
        {
            let [long, short] = [h, 0.5 * h].map(|h| errors(pair.tableau(), h));
            for which in 0..3 {
                let order = libm::log2(long[which] / short[which]);
                assert!(order > orders[which] - 0.7, "{pair:?}, {which}: {order}");
            }
        }
    }
}
