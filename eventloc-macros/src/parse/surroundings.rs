//! Which names the Rust around the macro declares.
//!
//! In `params: { a: 1.0, b: a * 2.0 }`, the second `a` is the user's variable if there is one, and otherwise the
//! parameter. A macro cannot ask the compiler which, and generated code cannot fall back from a variable to another
//! name. So the source file is parsed, once for all the macros in it, and only if such a question comes up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Item, Pat, Stmt, UseTree};

use super::tokens::{is_punct, name_of};

/// Parsed tokens have no positions. So each macro's brackets get this as their first word, with their offset.
const MARK: &str = "__eventloc_site_";

/// What a name means where it stands.
#[derive(Debug, Default, PartialEq)]
pub struct Meaning {
    /// A variable, a constant or an import has it.
    pub is_value: bool,
    /// Any of those has it, or a function.
    pub is_callable: bool,
    /// The paths of the glob imports in the blocks around it, the outermost first.
    pub globs: Vec<String>,
}

#[derive(Clone)]
enum Declaration {
    Value(String),
    Function(String),
    Glob(String),
}

/// The scopes of one file.
#[derive(Default)]
struct Scopes {
    /// Each with the one before it that is in scope too.
    declarations: Vec<(Declaration, Option<usize>)>,
    /// The innermost declaration, during the walk.
    innermost: Option<usize>,
    /// The same for each macro, by its offset.
    sites: BTreeMap<usize, Option<usize>>,
}

/// `None` if the source cannot be read, as in a documentation test.
pub fn meaning(ident: &Ident) -> Option<Meaning> {
    static LAST: Mutex<Option<(String, Option<Arc<Scopes>>)>> = Mutex::new(None);
    let site = proc_macro::is_available().then(|| ident.span().unwrap())?;
    let source = std::fs::read_to_string(site.local_file()?).ok()?;
    let line: usize =
        source.split_inclusive('\n').take(site.line().checked_sub(1)?).map(str::len).sum();
    let offset = line + source[line..].char_indices().nth(site.column().checked_sub(1)?)?.0;
    source[offset..].starts_with(&ident.to_string()).then_some(())?;
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if last.as_ref().is_none_or(|(known, _)| *known != source) {
        let scopes = Scopes::of(&source).map(Arc::new);
        *last = Some((source, scopes));
    }
    last.as_ref()?.1.as_ref()?.meaning(&name_of(ident), offset)
}

/// The source with a mark after the opening bracket of each macro. In a string or a comment one does no harm.
fn marked(source: &str) -> String {
    let (mut text, mut copied) = (String::new(), 0);
    let is_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    for (bang, _) in
        source.match_indices('!').filter(|&(bang, _)| source[..bang].ends_with(is_name))
    {
        let mut rest = source[bang + 1..].trim_start();
        if source[..bang].ends_with("macro_rules") {
            rest = rest.trim_start_matches(is_name).trim_start();
        }
        if rest.starts_with(['(', '[', '{']) {
            let inside = source.len() - rest.len() + 1;
            text += &format!("{}{MARK}{inside} ", &source[copied..inside]);
            copied = inside;
        }
    }
    text + &source[copied..]
}

impl Scopes {
    fn of(source: &str) -> Option<Self> {
        let (file, mut scopes) = (syn::parse_file(&marked(source)).ok()?, Self::default());
        scopes.module(&file.items);
        Some(scopes)
    }

    fn meaning(&self, name: &str, offset: usize) -> Option<Meaning> {
        let (mut next, mut meaning) =
            (*self.sites.range(..=offset).next_back()?.1, Meaning::default());
        while let Some((declaration, outer)) = next.map(|index| &self.declarations[index]) {
            match declaration {
                Declaration::Value(known) if known == name => {
                    (meaning.is_value, meaning.is_callable) = (true, true)
                }
                Declaration::Function(known) if known == name => meaning.is_callable = true,
                Declaration::Glob(path) => meaning.globs.insert(0, path.clone()),
                _ => {}
            }
            next = *outer;
        }
        Some(meaning)
    }

    fn declare(&mut self, declaration: Declaration) {
        self.declarations.push((declaration, self.innermost));
        self.innermost = Some(self.declarations.len() - 1);
    }

    /// What `walk` declares ends with it.
    fn scope(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = self.innermost;
        walk(self);
        self.innermost = outer;
    }

    /// A module sees nothing of those around it. Its own glob imports are left to the compiler.
    fn module(&mut self, items: &[Item]) {
        self.scope(|scopes| {
            scopes.innermost = None;
            items.iter().for_each(|item| scopes.item(item, false));
            items.iter().for_each(|item| scopes.visit_item(item));
        });
    }

    fn item(&mut self, item: &Item, is_in_block: bool) {
        match item {
            Item::Fn(function) => self.declare(Declaration::Function(name_of(&function.sig.ident))),
            Item::Const(syn::ItemConst { ident, .. })
            | Item::Static(syn::ItemStatic { ident, .. }) => {
                self.declare(Declaration::Value(name_of(ident)))
            }
            Item::Use(import) => self.import(
                &import.tree,
                if import.leading_colon.is_some() { "::" } else { "" },
                is_in_block,
            ),
            _ => {}
        }
    }

    fn import(&mut self, tree: &UseTree, prefix: &str, is_in_block: bool) {
        match tree {
            UseTree::Path(path) => {
                self.import(&path.tree, &format!("{prefix}{}::", path.ident), is_in_block)
            }
            UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.import(tree, prefix, is_in_block))
            }
            // Those are the built-in functions themselves.
            _ if prefix.ends_with("eventloc::math::") => {}
            UseTree::Name(syn::UseName { ident })
            | UseTree::Rename(syn::UseRename { rename: ident, .. }) => {
                self.declare(Declaration::Value(name_of(ident)))
            }
            UseTree::Glob(_) if is_in_block => {
                self.declare(Declaration::Glob(format!("{prefix}*")))
            }
            UseTree::Glob(_) => {}
        }
    }

    fn statements(&mut self, statements: &[Stmt]) {
        self.scope(|scopes| {
            for statement in statements {
                if let Stmt::Item(item) = statement {
                    scopes.item(item, true);
                }
            }
            statements.iter().for_each(|statement| scopes.visit_stmt(statement));
        });
    }

    /// The inside of a macro's brackets is read as Rust as far as it is that, as in `assert!` or `macro_rules!`.
    fn tokens(&mut self, tokens: TokenStream) {
        if !tokens.to_string().contains(MARK) {
            return;
        }
        if let Ok(statements) = Block::parse_within.parse2(tokens.clone()) {
            self.statements(&statements);
        } else if let Ok(list) =
            Punctuated::<Expr, syn::Token![,]>::parse_terminated.parse2(tokens.clone())
        {
            list.iter().for_each(|expression| self.visit_expr(expression));
        } else {
            for token in tokens {
                match token {
                    TokenTree::Group(group) => self.tokens(group.stream()),
                    other => self.note_site(&other),
                }
            }
        }
    }

    fn note_site(&mut self, token: &TokenTree) {
        let offset =
            token.to_string().strip_prefix(MARK).and_then(|offset| offset.parse::<usize>().ok());
        self.sites.extend(offset.map(|offset| (offset, self.innermost)));
    }
}

/// Turns each `$name` into a plain name that no user has.
fn without_metavariables(tokens: TokenStream) -> TokenStream {
    let mut after_dollar = false;
    let plain = |token: TokenTree| match (
        std::mem::replace(&mut after_dollar, is_punct(&token, '$')),
        token,
    ) {
        _ if after_dollar => None,
        (true, TokenTree::Ident(name)) => {
            Some(TokenTree::from(Ident::new("__fragment", name.span())))
        }
        (_, TokenTree::Group(group)) => {
            Some(Group::new(group.delimiter(), without_metavariables(group.stream())).into())
        }
        (_, other) => Some(other),
    };
    tokens.into_iter().filter_map(plain).collect()
}

/// A pattern declares its names when it is visited. So each value is visited before its pattern.
impl Visit<'_> for Scopes {
    fn visit_pat(&mut self, pattern: &Pat) {
        if let Pat::Ident(binding) = pattern {
            self.declare(Declaration::Value(name_of(&binding.ident)));
        }
        visit::visit_pat(self, pattern);
    }

    fn visit_block(&mut self, block: &Block) {
        self.statements(&block.stmts);
    }

    fn visit_local(&mut self, local: &syn::Local) {
        local.init.iter().for_each(|value| self.visit_local_init(value));
        self.visit_pat(&local.pat);
    }

    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(module) => module.content.iter().for_each(|(_, items)| self.module(items)),
            _ => self.scope(|scopes| visit::visit_item(scopes, item)),
        }
    }

    fn visit_impl_item(&mut self, item: &syn::ImplItem) {
        self.scope(|scopes| visit::visit_impl_item(scopes, item));
    }

    fn visit_trait_item(&mut self, item: &syn::TraitItem) {
        self.scope(|scopes| visit::visit_trait_item(scopes, item));
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        self.scope(|scopes| visit::visit_arm(scopes, arm));
    }

    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                self.visit_pat(&test.pat);
            }
            Expr::If(choice) => {
                self.scope(|scopes| {
                    scopes.visit_expr(&choice.cond);
                    scopes.visit_block(&choice.then_branch);
                });
                choice.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::ForLoop(each) => self.scope(|scopes| {
                scopes.visit_expr(&each.expr);
                scopes.visit_pat(&each.pat);
                scopes.visit_block(&each.body);
            }),
            Expr::While(_) | Expr::Closure(_) => {
                self.scope(|scopes| visit::visit_expr(scopes, expression))
            }
            _ => visit::visit_expr(self, expression),
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let mut tokens = call.tokens.clone().into_iter();
        tokens.next().iter().for_each(|mark| self.note_site(mark));
        self.tokens(without_metavariables(tokens.collect()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meaning_of_a(source: &str) -> Meaning {
        let source = source.replace('@', "m! { params: { b: [vec![1], HERE] } }");
        Scopes::of(&source).unwrap().meaning("a", source.find("HERE").unwrap()).unwrap()
    }

    #[test]
    fn a_name_counts_only_where_it_is_in_scope() {
        for source in [
            "fn f() { let a = 1.0; let p = @; }",
            "fn f() { let (b, mut a): (f64, f64) = g(); if b > 0.0 { @ } }",
            "fn f(a: f64) -> u8 { g(@) }",
            "fn f() { for Case { a } in x { @; } }",
            "fn f() { match x { Case { b: a, .. } if a > 0.0 => @, _ => {} } }",
            "fn f() { while let Some(a) = x.pop() { assert!(@, \"{}\", 1) } }",
            "fn f() { let g = |a: f64| @; }",
            "fn f() { @ } const a: f64 = 1.0;",
            "macro_rules! outer { ($b:expr) => {{ let a = $b; @ }}; }",
        ] {
            assert!(meaning_of_a(source).is_value, "{source}");
        }
        for source in [
            "fn g(a: f64) { let a = 1.0; } fn f() { @ }",
            "fn f() { { let a = 1.0; } let b = c.a; @; let a = 2.0; }",
            "fn f() { let a = @; }",
            "fn f() { if let Some(a) = x { } let p = @; }",
            "fn f() { if let Some(a) = x { } else { @ } }",
            "fn f() { for Case { a: b } in x { @; } }",
            "const a: f64 = 1.0; mod inner { fn f() { @ } }",
            "fn a() { @ }",
        ] {
            assert!(!meaning_of_a(source).is_value, "{source}");
        }
        let meaning = meaning_of_a("use b::*; fn a() { use c::{d::*, e}; @ }");
        assert_eq!(
            meaning,
            Meaning { is_value: false, is_callable: true, globs: vec!["c::d::*".to_owned()] }
        );
    }
}
