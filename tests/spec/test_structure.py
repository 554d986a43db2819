import pytest

import geonetdesign as gnd

TERMS = ["spherical,0.4,2 km", "matern,0.6,25 km,1.5"]
NESTED = gnd.Model(structure=TERMS, nugget=0.1)
SINGLE = gnd.Model("gaussian", partial_sill=1, range=10, nugget=0.2)


def test_structures_are_text_or_tuples():
    tuples = [("Spherical", 0.4, "2km"), ["matern", 0.6, gnd.Length(25, "km"), 1.5]]
    assert gnd.Model(structure=tuples, nugget=0.1) == NESTED == gnd.Model(structures=TERMS, nugget=0.1)
    assert [str(each) for each in NESTED.structure] == TERMS
    assert (NESTED.is_complete, NESTED.structures, NESTED.range) == (True, None, None)
    assert eval(repr(NESTED), {"Model": gnd.Model}) == NESTED


def test_the_text_of_a_structure_loses_no_digit():
    model = gnd.Model(structure=[("exponential", 1 / 3, 1e-7 / 3), ("matern", 1e22, 2e5 / 7, 2 / 3)])
    assert gnd.Model(structure=[str(each) for each in model.structure]) == model


@pytest.mark.parametrize("one", ["gaussian,1,10", ["gaussian,1,10"], ("gaussian", 1, 10)])
def test_one_structure_is_an_ordinary_model(one):
    assert gnd.Model(structure=one, nugget=0.2) == SINGLE
    assert SINGLE.structure == ()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"structure": "spherical,0.4"}, "three parts"),
        ({"structure": "nugget,0.4"}, "--nugget"),
        ({"structure": 2}, "three parts"),
        ({"structure": "cubic,1,10"}, "Use one of exponential"),
        ({"structure": "spherical,25 km,0.4"}, "sill is '25 km'"),
        ({"structure": "spherical,0,10"}, "sill is 0"),
        ({"structure": "spherical,1,10 furlongs"}, "unknown unit"),
        ({"structure": "spherical,1,10,2"}, "has no smoothness"),
        ({"structure": "matern,1,10"}, "needs a smoothness"),
        ({"structure": TERMS, "range": 5}, "with --range"),
        ({"structure": TERMS[0], "partial_sill": 5}, "with --partial-sill"),
        ({"structure": TERMS, "smoothness": 1}, "with --smoothness"),
        ({"structure": TERMS, "covariance": "exponential"}, "with --covariance"),
        ({"structure": TERMS, "structures": 2}, "with --structures"),
        ({"structures": 2, "range": 5}, "for each term"),
        ({"structures": 0}, "whole number"),
        ({"structures": 2.5}, "whole number"),
    ],
)
def test_a_bad_structure_is_refused_with_the_right_form(keywords, cause):
    with pytest.raises(gnd.ModelError, match=rf"{cause}.*FAMILY,SILL,RANGE\[,SMOOTHNESS\]"):
        gnd.Model(**keywords)


def test_changes_displace_what_they_cannot_stand_beside():
    assert SINGLE.replace(structure=TERMS, nugget=0.1) == NESTED
    assert SINGLE.replace(structure=TERMS).nugget == 0.2
    assert NESTED.replace(structure="gaussian,1,10", nugget=0.2) == SINGLE
    assert NESTED.replace(covariance="gaussian", partial_sill=1, range=10, nugget=0.2) == SINGLE
    assert NESTED.replace(trend="linear").structure == NESTED.structure
    assert SINGLE.replace(structures=2) == gnd.Model("gaussian", structures=2)
    assert gnd.Model("gaussian", structures=2).replace(partial_sill=1, range=10, nugget=0.2) == SINGLE
    assert NESTED.replace(covariance="gaussian").covariance == "gaussian + gaussian"
    with pytest.raises(gnd.ModelError, match="does not say what to change"):
        NESTED.replace(range=5)
