"""Constraints, groups, defaults and thresholds. Tables agree with lavaan 0.6-14 unless noted."""

import pytest

from skcausal.dmg._syntax import Options, modelled_columns, specify

COLUMNS = [*"abcdxyz"]
FACTOR = "f =~ a + b + c"
ORDINAL = {"a": 3, "b": 3, "c": 2}


def read(model, **options):
    return specify(model, COLUMNS, Options(**options))


def names(specification):
    """With one prime for each group before the parameter's own."""
    return [
        p.lhs + p.op + p.rhs + "'" * specification.group_of(place)
        for place, p in enumerate(specification.table)
    ]


def rows(specification):
    return dict(zip(names(specification), specification.table, strict=True))


def fixed(specification):
    return {name: p.value for name, p in rows(specification).items() if p.value is not None}


def spelled(specification, constraints):
    known = names(specification)
    return [({known[i]: v for i, v in own.factors.items()}, own.constant) for own in constraints]


def ties(specification):
    return {"=".join(own) for own, _ in spelled(specification, specification.equalities)}


@pytest.mark.parametrize(
    "model",
    [
        "y ~ k*a + k*b",
        "y ~ 'k'*a + label(\"k\")*b",
        'y ~ a + equal("y ~ a")*b',
        'y ~ k*a + equal("k")*b',
        "y ~ k*a + m*b; k == m",
        "y ~ k*a + k*b; k == k",
        "y ~ k*a + m*b\n(k - m) == 0\n2*m == 2*k",
        "t == 0; y ~ k*a + m*b; t := k - m",
    ],
)
def test_ways_to_write_one_equality(model):
    specification = read(model)
    assert spelled(specification, specification.equalities) == [({"y~a": 1, "y~b": -1}, 0)]


def test_effects_coding_scales_a_latent():
    specification = read("f =~ NA*k*a + m*b + n*c; k == 3 - m - n/2^1")
    assert spelled(specification, specification.equalities) == [
        ({"f=~a": 1, "f=~b": 1, "f=~c": 0.5}, -3)
    ]


def test_equal_loadings_pass_a_scale_on():
    assert len(read("f =~ NA*k*a + m*b; g =~ NA*k*c + m*d; f ~~ 1*f").equalities) == 2


def test_a_tie_to_a_fixed_parameter_fixes():
    specification = read('f =~ k*a + b; g =~ NA*k*c + equal("g =~ c")*d')
    assert fixed(specification) == {"f=~a": 1, "g=~c": 1, "g=~d": 1, "f~1": 0, "g~1": 0}
    assert not specification.equalities


def test_fixed_parameters_are_constants_in_constraints():
    specification = read("y ~ 2*k*a + m*b; k*m == 1; k > 0; m > 0")
    assert spelled(specification, specification.equalities) == [({"y~b": 2}, -1)]
    assert not specification.inequalities


def test_bounds():
    specification = read("y ~ k*a + lower(-1)*upper(2)*b + upper(Inf)*m*c; k<-1; m >= 2*k")
    assert spelled(specification, specification.inequalities) == [
        ({"y~a": -1}, -1),
        ({"y~c": 1, "y~a": -2}, 0),
        ({"y~b": 1}, 1),
        ({"y~b": -1}, 2),
    ]


def test_starts_and_constants():
    model = "y ~ start(0.3)*a + (-1)?k*b + (1/2)*c + sqrt(2*2)*d + 2?1"
    assert [(p.value, p.start) for p in read(model).parameters[:5]] == [
        (None, 0.3),
        (None, -1),
        (0.5, None),
        (2, None),
        (None, 2),
    ]


def test_modifiers_by_group():
    model = 'y ~ c(0, NA)*a + c(k, m)*b + n*c + equal(c("", "y~a.g2"))*d + start(c(1, 2))*x'
    specification = read(model, n_groups=2)
    assert fixed(specification) == {"y~a": 0}
    assert ties(specification) == {"y~c=y~c'", "y~a'=y~d'"}
    table = rows(specification)
    assert (table["y~b'"].label, table["y~x'"].start) == ("m", 2)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("loadings", "f=~b g=~d"),
        ("intercepts", "a~1 b~1 c~1 d~1 y~1"),
        ("means", "f~1"),
        ("regressions", "y~f y~x y~z"),
        ("residuals", "a~~a b~~b c~~c d~~d y~~y"),
        ("residual.covariances", "a~~c"),
        ("lv.variances", "f~~f g~~g"),
        ("lv.covariances", "f~~g"),
    ],
)
def test_kinds_of_group_equal(kind, expected):
    model = "f =~ a + b; g =~ c + d; y ~ f + x + z; a ~~ c; f ~ 1"
    assert ties(read(model, n_groups=3, group_equal=kind)) == {
        f"{name}={name}{primes}" for name in expected.split() for primes in ("'", "''")
    }


@pytest.mark.parametrize(
    ("equal", "expected"),
    [
        ([], "f~~f f~1 f~~f' f~1'"),
        (["loadings"], "f~~f f~1 f~1'"),
        (["loadings", "intercepts"], "f~~f f~1"),
        (["loadings", "intercepts", "means", "lv.variances"], "f~~f f~1 f~~f' f~1'"),
    ],
)
def test_what_later_groups_free(equal, expected):
    assert list(fixed(read(FACTOR, n_groups=2, std_lv=True, group_equal=equal))) == expected.split()


def test_labels_and_group_partial_overrule_group_equal():
    specification = read(
        "f =~ a + c(k, m)*b + c + d",
        n_groups=2,
        group_equal=["loadings", "intercepts"],
        group_partial=["f=~c", "a + b + c ~ 1"],
    )
    assert ties(specification) == {"f=~d=f=~d'", "d~1=d~1'"}


def test_edge_lists_have_groups():
    specification = read([("x", "y")], n_groups=2, group_equal="regressions")
    assert ties(specification) == {"y~x=y~x'"}
    assert specification.of_group(1).parameters == read([("x", "y")]).parameters


def test_orthogonal_spares_written_covariances():
    specification = read("f =~ a + b; g =~ c + d; h =~ x + y; f ~~ h", orthogonal=True)
    assert {name for name in fixed(specification) if "~~" in name} == {"f~~g", "g~~h"}


def test_growth_leaves_predictors_their_means():
    specification = read("i =~ 1*a + 1*b; i ~ x", defaults="growth")
    assert fixed(specification) == {"i=~a": 1, "i=~b": 1, "a~1": 0, "b~1": 0}


def test_no_defaults():
    model = "f =~ a + b; g =~ 1*c + d; f ~~ 1*f; g ~ x; g ~~ g; a ~~ a; c ~~ c; d ~~ d"
    bare = fixed(read(model, defaults="none"))
    assert bare == {"g=~c": 1, "f~~f": 1, "b~~b": 0, "f~1": 0, "g~1": 0}
    assert fixed(read(f"{model}; a ~ 1", defaults="none")) == bare | {"b~1": 0, "c~1": 0, "d~1": 0}


def test_thresholds_follow_the_columns():
    specification = read("c ~ b + a; b | k*t2 + 0*t1; a | k*t1", n_levels=ORDINAL | {"z": 4})
    assert names(specification)[-5:] == ["a|t1", "a|t2", "b|t1", "b|t2", "c|t1"]
    assert fixed(specification) == {
        **{f"{name}~~{name}": 1 for name in "abc"},
        **{f"{name}~1": 0 for name in "abc"},
        "b|t1": 0,
    }
    assert ties(specification) == {"a|t1=b|t2"}


def test_equal_thresholds_free_later_variances():
    options = {"n_groups": 2, "n_levels": ORDINAL, "group_partial": ["a | t1", "c | t1"]}
    table = rows(read(FACTOR, group_equal=["loadings", "thresholds"], **options))
    # lavaan also frees the variance of c, which nothing identifies.
    assert {name for name, p in table.items() if p.is_freed} == {"a~~a'", "b~~b'", "f~1'"}
    table = rows(read(FACTOR, group_equal=["thresholds", "residuals"], **options))
    assert {name for name, p in table.items() if p.is_freed} == {"f~1'"}


def test_a_bare_moment_is_freed_only_beside_an_anchored_threshold():
    specification = read(
        f"{FACTOR}; a + b ~ 1; b ~~ b; a | c(NA, 0)*t1",
        n_groups=2,
        n_levels=ORDINAL,
        group_equal="residuals",
    )
    table = rows(specification)
    assert [table[name].is_freed for name in ("a~1", "a~1'", "b~1'")] == [False, True, False]
    assert table["b~~b"].value is None
    assert not specification.equalities


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("y ~ c(1, 2, 3)*a", {"n_groups": 2}, "line 1.*3 entries, but there are 2 groups"),
        ("f =~ c(1, NA)*a + b", {"n_groups": 2}, "no scale in group 2"),
        (FACTOR, {"group_equal": "loadings"}, "group_equal needs two groups"),
        (FACTOR, {"group_partial": "a ~ 1"}, "group_partial needs two groups"),
        (FACTOR, {"n_groups": 2, "group_equal": "loading"}, "Did you mean 'loadings'"),
        (FACTOR, {"n_groups": 2, "group_equal": True}, "a list of strings"),
        (FACTOR, {"n_groups": 2, "group_partial": "f =~ bb"}, "Did you mean 'f =~ b'"),
        (FACTOR, {"n_groups": 2, "group_partial": "?"}, "no parameter of the model"),
        (FACTOR, {"n_groups": 2, "group_equal": "thresholds"}, "no discrete column"),
        (FACTOR, {"n_groups": 2, "group_equal": "intercepts", "n_levels": ORDINAL}, "'thresholds'"),
        (FACTOR, {"defaults": "cfa"}, "defaults"),
        (FACTOR, {"std_lv": "yes"}, "std_lv"),
        (FACTOR, {"orthogonal": None}, "orthogonal"),
        ([("x", "y")], {"defaults": "growth"}, "lists edges"),
        ("f =~ 1*a + b", {"defaults": "none"}, "'f' has no variance"),
        ("a ~~ a\ny ~ x", {"defaults": "none"}, "line 2.*'y' has no variance.*'y ~~ y'"),
        ("x | t1", {}, "ProbitDMG.*column_types"),
        ("a | t3", {"n_levels": ORDINAL}, "t1 to t2"),
        ("a | 1*t1 + 0*t2", {"n_levels": ORDINAL}, "values that increase"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        read(model, **options)


def test_modelled_columns_need_no_options():
    assert modelled_columns("f =~ c + c(1, 2)*a; y | t1", COLUMNS) == ["a", "c", "y"]
    assert modelled_columns([("y", "a")], COLUMNS) == ["a", "y"]
