//! The manual, page by page. Start with the [tutorial].
//!
//! The same pages, with their pictures, are in the `docs` folder of the source.

macro_rules! pages {
    ($($page:ident)*) => {
        pages!(@each [$($page)*] $($page)*);
    };
    (@each $all:tt $($page:ident)*) => {
        $(pages!(@one $page $all);)*
    };
    // A page names the others by labels, which it defines as files. An earlier definition wins.
    (@one $page:ident [$($other:ident)*]) => {
        $(#[doc = concat!("[", stringify!($other), "]: crate::manual::", stringify!($other))])*
        ///
        #[doc = include_str!(concat!("../docs/", stringify!($page), ".md"))]
        pub mod $page {}
    };
}

pages! {
    tutorial language modelling machines conditions instants arrays equations data running results embedding batches stiff
    derivatives promises errors formats migrating performance method architecture testing twins
}
