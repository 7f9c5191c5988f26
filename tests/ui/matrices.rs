use eventloc::nalgebra::Matrix2;
use eventloc::prelude::*;

const A: [[f64; 2]; 2] = [[0.0, 1.0], [-1.0, 0.0]];

fn main() {
    let m = Matrix2::<f64>::identity();
    event_problem! { state: [n; 2], let: { r: [n, -n] }, f: (r * r * r.transpose())[0] };
    event_problem! { state: [n; 2], let: { r: [n, -n] }, f: r^-1 @ n };
    event_problem! { state: [n; 2], f: (n @ n.T)[0] };
    event_problem! { state: [n; 2], let: { r: [n, 1] }, f: n };
    event_problem! { state: [n; 2], f: A * n };
    event_problem! { params: { b[2][3]: matrix![1, 2; 3, 4; 5, 6] }, f: [0] };
    event_problem! { params: { b[2][2]: m.into() }, f: [0] };
    event_problem! { params: { b[2][3]: m }, f: [0] };
}
