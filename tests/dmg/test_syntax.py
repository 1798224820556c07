from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skcausal.datasets import load_political_democracy
from skcausal.dmg._syntax import Definition, Parameter, format_covariance_graph, specify

COLUMNS = [*"abcdewxyz", "income"]
quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)

# parTable(sem(model, fixed.x=FALSE, meanstructure=TRUE)) in lavaan 0.6-14; @ marks a fixed value.
LAVAAN_TABLES = {
    "y ~ b + a; z ~ y + c; w ~ c; w ~~ a": (
        "y~b y~a z~y z~c w~c w~~a y~~y z~~z w~~w a~~a z~~w b~~b b~~c c~~c y~1 z~1 w~1 b~1 a~1 c~1"
    ),
    "y ~ a + b + c; a ~~ b": ("y~a y~b y~c a~~b y~~y a~~a b~~b c~~c y~1 a~1 b~1 c~1"),
    "y ~ a + b + c; b ~ 1": ("y~a y~b y~c b~1 y~~y b~~b a~~a a~~c c~~c y~1 a~1 c~1"),
    "f =~ a + b + c; g =~ d + e; f ~ x + w; g ~ x; y ~ f; z ~ x; e ~~ a; g ~~ f": (
        "f=~a@1 f=~b f=~c g=~d@1 g=~e f~x f~w g~x y~f z~x a~~e f~~g a~~a b~~b c~~c d~~d e~~e "
        "y~~y z~~z f~~f g~~g g~~y g~~z y~~z x~~x x~~w w~~w a~1 b~1 c~1 d~1 e~1 y~1 z~1 x~1 w~1 "
        "f~1@0 g~1@0"
    ),
    "c ~~ a; b ~~ a; b ~~ c": ("c~~a b~~a c~~b c~~c b~~b a~~a c~1 b~1 a~1"),
    "f =~ a; g =~ a + b + c": (
        "f=~a@1 g=~a@1 g=~b g=~c a~~a b~~b c~~c f~~f g~~g f~~g a~1 b~1 c~1 f~1@0 g~1@0"
    ),
    "f =~ a; g =~ b; h =~ f + g + c; y ~ x; k =~ d + e; d ~ x": (
        "f=~a@1 g=~b@1 h=~f@1 h=~g h=~c y~x k=~d@1 k=~e d~x a~~a@0 b~~b@0 c~~c d~~d e~~e y~~y "
        "f~~f g~~g h~~h k~~k h~~k x~~x a~1 b~1 c~1 d~1 e~1 y~1 x~1 f~1@0 g~1@0 h~1@0 k~1@0"
    ),
    "f =~ a + 2*b; f =~ c; g =~ l*d + e; h =~ g": (
        "f=~a@1 f=~b@2 f=~c g=~d@1 g=~e h=~g@1 a~~a b~~b c~~c d~~d e~~e f~~f g~~g@0 h~~h f~~h "
        "a~1 b~1 c~1 d~1 e~1 f~1@0 g~1@0 h~1@0"
    ),
    "f =~ NA*a + c; f ~~ 1*f; f ~ 1; a ~ 0*1; g =~ b; b ~~ v*b": (
        "f=~a f=~c f~~f@1 f~1 a~1@0 g=~b@1 b~~b a~~a c~~c g~~g f~~g c~1 b~1 g~1@0"
    ),
    "f =~ a + b; g =~ c + d; y ~ f + x; x ~~ g; f ~~ 0*g": (
        "f=~a@1 f=~b g=~c@1 g=~d y~f y~x g~~x f~~g@0 a~~a b~~b c~~c d~~d y~~y x~~x f~~f g~~g "
        "a~1 b~1 c~1 d~1 y~1 x~1 f~1@0 g~1@0"
    ),
    "f + g =~ a + b; y + z ~ 1 + x + w": (
        "f=~a@1 f=~b g=~a@1 g=~b y~1 y~x y~w z~1 z~x z~w a~~a b~~b y~~y z~~z f~~f g~~g f~~g "
        "y~~z x~~x x~~w w~~w a~1 b~1 x~1 w~1 f~1@0 g~1@0"
    ),
    "y ~ z + a; z ~ y + b; y ~~ z": (
        "y~z y~a z~y z~b y~~z y~~y z~~z a~~a a~~b b~~b y~1 z~1 a~1 b~1"
    ),
    "f =~ NA*a + l*a + -0.5*b + 2e-1*c": (
        "f=~a f=~b@-0.5 f=~c@0.2 a~~a b~~b c~~c f~~f a~1 b~1 c~1 f~1@0"
    ),
    "b + c ~ 1; b ~ z; e + b ~~ b + NA*d; z + c ~~ z": (
        "b~1 c~1 b~z b~~e e~~d b~~b b~~d z~~z z~~c e~~e d~~d c~~c z~1 e~1 d~1"
    ),
}


def table(model, columns=COLUMNS):
    return " ".join(
        p.lhs + p.op + p.rhs + ("" if p.value is None else f"@{p.value:g}")
        for p in specify(model, columns).parameters
    )


def covariances(specification):
    pairs = [(p.lhs, p.rhs) for p in specification.parameters if p.op == "~~" and p.lhs != p.rhs]
    return sorted(map(sorted, pairs))


@pytest.mark.parametrize("model", LAVAAN_TABLES)
def test_rows_and_their_order_are_those_of_lavaan(model):
    assert table(model) == LAVAAN_TABLES[model]


def test_bollens_model_has_the_rows_of_the_reference():
    democracy = load_political_democracy()
    specification = specify(democracy.model, ["id", *democracy.data.columns])
    assert specification.observed == tuple(democracy.data.columns)
    assert specification.latents == ("ind60", "dem60", "dem65")
    assert [(p.lhs, p.op, p.rhs, p.value) for p in specification.parameters] == [
        (lhs, op, rhs, est if se == 0 else None)
        for lhs, op, rhs, est, se in democracy.reference.itertuples(index=False)
    ]


def test_labels_values_and_lines():
    model = "# title\r\nf =~ NA*a + first*a +\r\n  (-2)*b ! note\n  + k*c + .5*c\nf ~ m*1"
    assert specify(model, COLUMNS).parameters[:5] == (
        Parameter("f", "=~", "a", None, "first", 2),
        Parameter("f", "=~", "b", -2.0, None, 3),
        Parameter("f", "=~", "c", 0.5, "k", 4),
        Parameter("f", "~1", "", None, "m", 5),
        Parameter("a", "~~", "a", None, None, None),
    )


def test_a_repeat_that_agrees_counts_once():
    assert table("a ~~ NA*b; b ~~ NA*a; y ~ 2*a + 2.0*a") == table("a ~~ b; y ~ 2*a")


def test_backticks_quote_anything():
    columns = ["a`b", "1", "x; y # ~", "NA"]
    parameters = specify("`a``b` ~ `1` + `x; y # ~` + `NA` + 1", columns).parameters
    assert [(p.lhs, p.rhs) for p in parameters[:4]] == [("a`b", n) for n in [*columns[1:], ""]]


@pytest.mark.parametrize("scale", ["f ~~ 2*f", "y ~ 1*f", "f ~ 1*x", "g =~ f + c; g ~~ 1*g"])
def test_any_fixed_weight_or_variance_scales_a_latent(scale):
    assert specify(f"f =~ NA*a + b; {scale}", COLUMNS).parameters[0].value is None


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("y | t1", "Thresholds"),
        ("y ~*~ y", "Scaling"),
        ("f <~ a + b", "Formative"),
        ("y ~ c(1, 2)*a", "several groups"),
        ('efa("e")*f + efa("e")*g =~ a + b', r"Exploratory blocks, efa\(\)"),
        ('y ~ prior("normal(0, 1)")*a', r"Priors in the text, prior\(\)"),
        ('y ~ rv("s")*a', r"Random slopes, rv\(\)"),
        ("y ~ start(k)*a", "takes a number"),
        ("y ~ label(1)*a", "takes a name"),
        ("y ~ start(1)", "must stand before a name"),
        ("y ~ (1/0)*a", "finite"),
        ("y ~ (2*k)*a", "not a number, NA or a label"),
        ('y ~ label("k)*a', "never closed"),
        ('y ~ a + equal("y ~ aa")*b', "Did you mean 'y ~ a'"),
        ("y ~ 1*k*a + 2*k*b", "held equal, but fixed at 1 and 2"),
        ("k == 1", "neither a label"),
        ("y ~ k*a + m*b; k*m == 1", r"Non-linear constraints .* 'k\*m'"),
        ("y ~ k*a; t := exp(k); t > 1", "Non-linear constraints .* 't'"),
        ("y ~ k*a; k/0 == 1", "finite"),
        ("y ~ k*a; k == 1; 2*k == 1", "cannot hold"),
        ("f =~ k*a + b; k == 2", "cannot hold"),
        ("y ~ k*a; k == 1; k < 0", "cannot hold"),
        ("y ~ k*a + m*b; k > m; m > 1; k < 1", "cannot hold"),
        ("f =~ NA*k*a + k*b", "'f' has no scale"),
        ("y ~ log(a)", "transform columns"),
        ("y ~ a:b", "Interactions"),
        ("y ~ a + b + a*b", "Interactions"),
        ("group: 1", "Blocks by group"),
        ("level: within", "Two-level models"),
        ("a -> b", "Arrows"),
        ("y = a", "not an operator"),
        ("w ~ 2*x", r"twice, with different values \(first on line 1\)"),
        ("w ~ NA*x", "different values"),
        ("y ~ k*a + m*a", "different labels"),
        ("f =~ a + b; b ~ f", "as a loading and as a regression"),
        ("y ~ y", "itself"),
        ("f =~ a + f", "itself"),
        ("y =~ a + b", "named like a column"),
        ("y ~ incme", "Did you mean 'income'"),
        ("skill =~ a + b; y ~ skil", "Did you mean 'skill'"),
        ("f =~ NA*a + b", "'f' has no scale"),
        ("f =~ 0*a + b; f ~~ 0*f", "'f' has no scale"),
        ("f =~ NA*a + b; g =~ f + c", "'f' has no scale"),
        ("y ~~ -1*y", "negative"),
        ("y ~ 1e999*a", "finite"),
        ("y ~ 0", "zero intercept"),
        ("y ~ a b", "Join terms with"),
        ("y ~ a - 2*b", "not a number, NA or a label"),
        ("y ~ a +", "lacks a term"),
        ("y ~", "nothing on its right"),
        ("y ~ a ~ b", "two operators"),
        ("y", "no operator"),
        ("y ~ `a", "never closed"),
        ("t := k", "neither a label nor an earlier definition"),
        ("t := t", "neither a label"),
        ("t := 1; t := 2", "already"),
        ("t + u := 1", "one name"),
        ("t := (1", "never closed"),
        ("t := 1)", "out of place"),
        ("t := 2**3", "out of place"),
        ("t := 1 +", "unfinished"),
        ("t := print(1)", "function 'print' is not supported"),
    ],
)
def test_refusals_give_the_line(statement, message):
    with pytest.raises(ValueError, match=message) as refusal:
        specify(f"w ~ 1*x\n\n  {statement}\n", COLUMNS)
    assert f"line 3, {statement!r}" in str(refusal.value)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("", "empty"),
        ("# only a comment\n;", "empty"),
        ([], "empty"),
        (3, "must be lavaan text"),
        (("a", "b"), "Edge 1 of model, 'a', is not"),
        ([("a", "b"), ("a", "<-", "b")], "Edge 2"),
        ([("a", 0)], "itself"),
        ([("a", 10)], "position 10"),
        ([("a", "incme")], "Did you mean 'income'"),
        (pd.DataFrame({"from": ["a"]}), "needs the columns"),
        (pd.DataFrame({"cause": ["a"], "effect": "b", "kind": "both"}), "got 'both'"),
    ],
)
def test_bad_models(model, message):
    with pytest.raises(ValueError, match=message):
        specify(model, COLUMNS)


def test_an_edge_list_gets_no_default_covariances():
    edges = [("a", "y"), (1, "->", "y"), ("a", "z"), ("b", "<->", "z"), ("z", "<->", 1)]
    assert table(edges) == "y~a y~b z~a z~~b y~~y z~~z b~~b a~~a y~1 z~1 a~1 b~1"
    assert specify(edges, COLUMNS).observed == ("a", "b", "y", "z")


def test_a_table_of_edges_is_an_edge_list():
    edges = pd.DataFrame({"cause": ["a", "a"], "effect": "b", "kind": ["directed", "bidirected"]})
    assert table(edges) == table([("a", "b"), ("a", "<->", "b")])
    assert table(edges.drop(columns="kind")) == table([("a", "b")])


P, Q = np.array([[0.5, 2.0, 3.0]]), np.array([[4.0, -1.0, 0.25]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("p + q * 2", P + Q * 2),
        ("p - q - 1", P - Q - 1),
        ("p / q / 2", P / Q / 2),
        ("-p^2", -(P**2)),
        ("2^-p * q", 2**-P * Q),
        ("2^p^2", 2 ** (P**2)),
        ("(p + q) * -1.5e-1", (P + Q) * -0.15),
        ("log(p)^2 + sqrt(abs(q)) / exp(+p)", np.log(P) ** 2 + np.sqrt(abs(Q)) / np.exp(P)),
        ("3", np.full((1, 3), 3.0)),
        ("sqrt(q)", np.array([[2, np.nan, 0.5]])),
    ],
)
def test_arithmetic(text, expected):
    (definition,) = specify(f"t := {text}\ny ~ p*a + q*b", COLUMNS).definitions
    assert_allclose(definition.evaluate({"p": P, "q": Q}), expected, strict=True)


def test_definitions_build_on_earlier_ones():
    model = "y ~ p*a + q*b\n`a b` := p *\n q\ntotal := (`a b`)\n + p"
    assert specify(model, COLUMNS).definitions == (
        Definition("a b", "p*q"),
        Definition("total", "(`a b`)+p"),
    )


def test_depth_has_no_limit():
    (definition,) = specify(f"y ~ p*a; t := {'-(' * 5000}p{')' * 5000}", COLUMNS).definitions
    assert_array_equal(definition.evaluate({"p": P}), P)


def test_a_wide_graph_round_trips():
    names = [f"v{number}" for number in range(300)]
    pairs = list(combinations(range(300), 2))[::7]
    specification = specify(format_covariance_graph(names, pairs), names)
    assert covariances(specification) == sorted(sorted((names[i], names[j])) for i, j in pairs)


NAMES = st.text(max_size=5) | st.text("`~#; \r\nNA1.e", max_size=4)


@quick
@given(st.lists(NAMES, min_size=1, max_size=6, unique=True), st.data())
def test_any_graph_on_any_names_round_trips(names, data):
    pairs = [pair for pair in combinations(range(len(names)), 2) if data.draw(st.booleans())]
    specification = specify(format_covariance_graph(names, [p[::-1] for p in pairs]), names)
    assert specification.observed == tuple(names)
    assert covariances(specification) == sorted(sorted((names[i], names[j])) for i, j in pairs)
    assert len(specification.parameters) == len(pairs) + 2 * len(names)


@quick
@given(st.sampled_from(list(LAVAAN_TABLES)), st.data())
def test_spacing_and_comments_change_nothing(model, data):
    gaps = st.sampled_from(["", "  ", "\t", "\n", "\r\n\n", " # y ~ `x; z\n", "! ==\n"])
    breaks = st.sampled_from([";", "\n", ";;\n", " # a; b\n\n"])
    respaced = "".join(
        data.draw(breaks) if letter == ";" else data.draw(gaps) if letter == " " else letter
        for letter in model
    )
    assert table(respaced) == LAVAAN_TABLES[model]


PIECES = [*"abfk1+*-^()`;#\n ~", "=~", "~~", ":=", "NA", "0.5", "exp", "y ~ k*a\n", "f =~ a", "t:="]
PIECES += [*'|?<>,"', "==", "c(", "start(", "equal(", "lower(", "t1", "k == "]


@settings(quick, max_examples=500)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_is_read_or_refused_with_its_line(text):
    try:
        parameters = specify(text, COLUMNS).parameters
    except ValueError as refusal:
        assert str(refusal).startswith("model, line ")
    else:
        assert len({(p.lhs, p.op, p.rhs) for p in parameters}) == len(parameters)
