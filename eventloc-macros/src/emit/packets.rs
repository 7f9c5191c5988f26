//! The field of one run, with statements of one form side by side in the lanes of a packet. A compiler does that only
//! for plain arithmetic in a loop, and never for a library function. Values go from packet to packet lane by lane,
//! which the compiler turns into shuffles.

use std::collections::HashMap;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::body::{Body, Kind, Setting, number_literal};
use super::statements::{Purpose, Source, Statement, Statements};
use crate::graph::{Id, Leaf, Node};

/// The runtime keeps a shorter state in plain numbers.
pub const MIN_COMPONENTS: usize = 5;
/// The lanes of a packet.
const WIDTH: usize = 8;
/// With AVX2 an operation on a packet is two instructions.
const PACKET_COST: usize = 2;
/// Longer code would cost the user more build time than loops do.
const MAX_OPERATIONS: usize = 600;

/// Where a value is.
#[derive(Clone)]
enum Place {
    Lane(Ident, usize),
    /// Code for a plain number, and its kind.
    Plain(TokenStream, Kind),
}

struct Packer<'a, 'e> {
    emitter: &'a Emitter<'e>,
    statements: &'a Statements<'a, 'e>,
    temporaries: HashMap<Id, Place>,
    results: Vec<Option<Place>>,
    code: TokenStream,
    /// The statements of `code` that have a name, and their operations.
    names: usize,
    operations: usize,
}

/// Statements that put `roots` into the packets `__y`, if packets make them cheaper. The state is in the packets `__x`,
/// and the nodes in `forcing` are in `__forcing`.
pub fn packed(emitter: &Emitter, roots: &[Id], forcing: &[Id]) -> Option<TokenStream> {
    let statements = &Statements::new(emitter, roots, forcing, Purpose::Packets)?;
    let (temporaries, results) = (HashMap::new(), vec![None; roots.len()]);
    let mut packer = Packer {
        emitter,
        statements,
        temporaries,
        results,
        code: TokenStream::new(),
        names: 0,
        operations: 0,
    };
    // Components that share a packet in the state share one here.
    let is_neighbour = |a: &Statement, b: &Statement| {
        a.component.map(|i| i / WIDTH) == b.component.map(|i| i / WIDTH)
    };
    let mut gains = false;
    for run in statements.groups.iter().flat_map(|group| group.chunk_by(is_neighbour)) {
        if packer.pays(&run[..run.len().min(WIDTH)]) {
            gains = true;
            run.chunks(WIDTH).for_each(|members| packer.together(members));
        } else {
            run.iter().for_each(|statement| packer.alone(statement));
        }
        if packer.operations > MAX_OPERATIONS {
            return None;
        }
    }
    let zero = Place::Plain(quote!(0.0), Kind::Full);
    let results = packer.results.chunks(WIDTH).enumerate().map(|(index, places)| {
        let packet = gather(&Vec::from_iter(
            (0..WIDTH).map(|lane| places.get(lane).cloned().flatten().unwrap_or(zero.clone())),
        ));
        quote!(__y[#index] = #packet;)
    });
    let (packets, code) = (0..roots.len().div_ceil(WIDTH), &packer.code);
    let names = packets.clone().map(state_packet);
    gains.then(|| quote!(#(let #names = __x[#packets];)* #code #(#results)*))
}

fn state_packet(index: usize) -> Ident {
    format_ident!("__x{index}")
}

/// The code for a packet with these lanes.
fn gather(places: &[Place]) -> TokenStream {
    if let Place::Lane(first, _) = &places[0]
        && places.iter().enumerate().all(|(index, place)| matches!(place, Place::Lane(name, lane) if name == first && *lane == index))
    {
        return quote!(#first);
    }
    let values = places.iter().map(|place| match place.read() {
        (code, Kind::Coefficient) => quote!(#code.spread(__t)),
        (code, _) => code,
    });
    quote!(__rt::Packet::gather(__x0, &[#(#values),*]))
}

impl Place {
    fn read(&self) -> (TokenStream, Kind) {
        match self {
            Self::Lane(name, lane) => (quote!(__rt::Packet::component(&#name, #lane)), Kind::Full),
            Self::Plain(code, kind) => (code.clone(), *kind),
        }
    }
}

impl Packer<'_, '_> {
    /// Whether these statements of one form cost less in a packet. An input takes a shuffle for each packet or plain
    /// number that it comes from, as reading a lane alone does. The user's own code takes one value at a time.
    fn pays(&self, members: &[Statement]) -> bool {
        let (graph, first) = (self.emitter.graph(), &members[0]);
        let cost: usize = first.operations.iter().map(|&id| graph.node(id).cost()).sum();
        let (mut alone, mut together) = (members.len() * cost, PACKET_COST * cost);
        for input in
            (0..first.inputs.len()).filter(|&input| first.inputs[input].1 != Source::Number)
        {
            let mut origins = Vec::new();
            for member in members {
                origins.push(match self.place(member.inputs[input]) {
                    Place::Lane(name, _) => {
                        alone += 1;
                        name.to_string()
                    }
                    Place::Plain(code, _) => code.to_string(),
                });
            }
            origins.sort_unstable();
            origins.dedup();
            together += PACKET_COST * origins.len();
        }
        let calls = first.operations.iter().any(|&id| matches!(graph.node(id), Node::Call(..)));
        !calls && together < alone
    }

    fn place(&self, input @ (id, source): (Id, Source)) -> Place {
        match *self.emitter.graph().node(id) {
            _ if source == Source::Temporary => self.temporaries[&id].clone(),
            Node::Leaf(Leaf::State(i)) => Place::Lane(state_packet(i / WIDTH), i % WIDTH),
            Node::Leaf(Leaf::Number(number)) => {
                Place::Plain(number_literal(number.value()), Kind::Number)
            }
            _ => {
                let index = Literal::usize_unsuffixed(self.statements.index(input));
                let (code, kind) = source.read(quote!(#index));
                Place::Plain(code, kind)
            }
        }
    }

    /// Adds the code that computes a statement after this `preamble`, from the code of its `inputs`. Returns the name
    /// of the value.
    fn define(
        &mut self,
        statement: &Statement,
        preamble: TokenStream,
        inputs: Vec<(TokenStream, Kind)>,
    ) -> Ident {
        let inputs =
            statement.inputs.iter().zip(inputs).map(|(&(id, _), (code, kind))| (id, code, kind));
        let body = Body::given(self.emitter, Setting::Field, inputs).with(&[statement.root]);
        let (name, statements, value) =
            (format_ident!("__w{}", self.names), &body.statements, body.result(statement.root));
        self.code.extend(quote!(let #name = { #preamble #statements #value };));
        (self.names, self.operations) =
            (self.names + 1, self.operations + statement.operations.len());
        name
    }

    fn note(&mut self, statement: &Statement, place: Place) {
        match statement.component {
            Some(component) => self.results[component] = Some(place),
            None => _ = self.temporaries.insert(statement.root, place),
        }
    }

    fn alone(&mut self, statement: &Statement) {
        let place = match statement.inputs[..] {
            [input] if statement.operations.is_empty() => self.place(input),
            _ => {
                let inputs =
                    statement.inputs.iter().map(|&input| self.place(input).read()).collect();
                let name = self.define(statement, TokenStream::new(), inputs);
                Place::Plain(quote!(#name), Kind::Full)
            }
        };
        self.note(statement, place);
    }

    /// A component of the result has the lane that it has in the state. A lane that is left over repeats a neighbour.
    fn together(&mut self, members: &[Statement]) {
        let lanes = Vec::from_iter(
            members
                .iter()
                .enumerate()
                .map(|(index, member)| member.component.map_or(index, |i| i % WIDTH)),
        );
        let filled = || {
            (0..WIDTH)
                .map(|lane| &members[lanes.partition_point(|&own| own <= lane).saturating_sub(1)])
        };
        let mut preamble = TokenStream::new();
        let input = |(index, &input): (usize, &(Id, Source))| {
            let (code, kind) = self.place(input).read();
            if kind == Kind::Number && members.iter().all(|member| member.inputs[index] == input) {
                return (code, kind);
            }
            let (name, packet) = (
                format_ident!("__p{index}"),
                gather(&Vec::from_iter(filled().map(|member| self.place(member.inputs[index])))),
            );
            preamble.extend(quote!(let #name = #packet;));
            (quote!(#name), if kind == Kind::Number { Kind::Full } else { kind })
        };
        let inputs = members[0].inputs.iter().enumerate().map(input).collect();
        // The code of a statement takes the kinds of its numbers from these two.
        preamble.extend(quote!(let (__t, __c) = (__x0, __x);));
        let name = self.define(&members[0], preamble, inputs);
        members
            .iter()
            .zip(&lanes)
            .for_each(|(member, &lane)| self.note(member, Place::Lane(name.clone(), lane)));
    }
}
