"""Past outcomes and shared chances in an import."""

import numpy as np
import pandas as pd
import pytest

from sspm_gym.errors import InputError
from sspm_gym.readers import read_cover, read_projects, read_sites

PAIRS = "item,element,basin,guess\na,x,N,0.25\nb,y,S,0.5\nc,z,N,0.25\n"
PAST = [[1, 0, 1], [0, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,0,1\n0,0,1\n1,1,0\n",
        "Storm;c;b;a;d\nAda;yes;no;yes;no\nBo;Yes;NO;no;no\nCy;no;yes;yes;no\n",
        "Past storms\n\nyear,a,b,c\n2019,worked,failed,worked\n2020,failed,failed,worked\n2021,worked,worked,failed\n",
        "day,a,b,c\nMon,x,,x\nTue,,,x\nWed,x,x,\n",
        "a,b,c\n100%,0%,100%\n0%,0%,100%\n100%,100%,0%\n",
        "a,b,c\n100,0,100\n0,0,100\n100,100,0\n",
        "site,2019,2020,2021\nc,1,1,0\na,1,0,1\nb,0,0,1\n",
        "site,region,cost,Ada,Bo,Cy,Total\na,N,1,1,0,1,2\nb,S,1,0,0,1,1\nc,N,1,1,1,0,2\n",
        "site,calm,gale,flood\na,worked,failed,worked\nb,failed,failed,worked\nc,worked,worked,failed\n",
        "a,b,c\naccepted,declined,won\nrefused,did not work,on\nAccepted,up,lost\n",
        "A,B,C\n1,0,1\n0,0,1\n1,1,0\n",
        "a,1,0,1\nb,0,0,1\nc,1,1,0\n",
        "a,up,down,up\nb,down,down,up\nc,up,up,down\n",
        "day,a,b,c\nMon,1,0,1\nTue,0,0,1\nWed,1,1,0\nTotal,2,1,2\n",
    ],
)
def test_shapes_of_past_outcomes(save, text):
    model = read_cover(save(PAIRS), budget=2, outcomes=save(text, "past.csv")).outcomes
    assert (model.rows.tolist(), model.weights.tolist()) == (PAST, [1, 1, 1])


@pytest.mark.parametrize(
    "text",
    ["a;b;c;Probability\n1;0,5;1;0,2\n0;0;75%;0,8\n", "site,dry,wet\na,1,0\nb,0.5,0\nc,1,0.75\nweight,0.2,0.8\n"],
)
def test_weights_and_shares(save, text):
    model = read_cover(save(PAIRS), budget=2, outcomes=save(text, "past.csv")).outcomes
    assert (model.rows.tolist(), model.weights.tolist()) == ([[1, 0.5, 1], [0, 0, 0.75]], [0.2, 0.8])


def test_labels_that_are_numbers_and_frames(save):
    sites = save("x,y\n0,0\n5,0\n9,0\n")
    for past in [
        save("1,2,3\n1,0,1\n0,0,1\n1,1,0\n", "across.csv"),
        save("site,s1,s2,s3\n1,1,0,1\n2,0,0,1\n3,1,1,0\n", "down.csv"),
        pd.DataFrame(np.array(PAST, bool), columns=["1", "2", "3"]),
        pd.DataFrame(PAST, columns=["1", "2", "3"]).T,
    ]:
        assert read_sites(sites, radius=1, budget=1, outcomes=past).outcomes.rows.tolist() == PAST
    assert read_projects(save("a,b,c\n1,2,3\n4,1,2\n"), budget=1, outcomes=pd.DataFrame(PAST, columns=[*"abc"]))


def test_it_counts_the_occasions_that_miss_a_target(save):
    past = save("a,b,c\n1,0,1\n0,0,1\n1,1,0\n", "past.csv")
    assert "in 1 of the 3 scenarios" in " ".join(read_cover(save(PAIRS), target=2, outcomes=past).notes)
    assert "be reached" not in " ".join(read_cover(save(PAIRS), target=1, outcomes=past).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,0,1\n0,,1\n", "line 3: the outcome of 'b' is missing"),
        ("a,b,c\n1,0,1\n0,3,1\n", "line 3: the outcome of 'b' is '3'"),
        ("site,dry,wet\na,1,0\nb,1,maybe\nc,1,1\n", "line 3: the outcome of 'b' in 'wet' is 'maybe'"),
        ("a,b\n1,0\n0,1\n", "no outcome for 'c'"),
        ("p,q\n1,0\n0,1\n", "no row or column has the label of an item"),
        ("a,b,c,a\n1,0,1,1\n", "'a' is there more than once"),
        ("a,b,c,weight\n1,0,1,1\n1,1,1,-1\n", "line 3: 'weight' must be a number from 0 up"),
    ],
)
def test_wrong_past_outcomes(save, text, message):
    with pytest.raises(InputError, match=message):
        read_cover(save(PAIRS), budget=2, outcomes=save(text, "past.csv"))


@pytest.mark.parametrize(
    ("options", "priors"),
    [
        ({}, [[1, 1], [1, 1]]),
        ({"success": "80%"}, [[1.6, 0.4]] * 2),
        ({"success": "guess", "strength": 8}, [[2, 6], [4, 4]]),
    ],
)
def test_groups_that_share_a_chance(save, options, priors):
    problem = read_cover(save(PAIRS), budget=2, shared="basin", **options)
    assert problem.outcomes.to_file() == {"type": "shared_chance", "groups": [0, 1, 0], "priors": priors}
    assert f"Beta({priors[0][0]:g}, {priors[0][1]:g})" in " ".join(problem.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": "basin", "success": [0.2, 0.5, 0.3]}, "'N' share one chance, but 'a' has 0.2 and 'c' has 0.3"),
        ({"shared": "basin", "success": "1"}, "nothing to learn"),
        ({"strength": 3}, "--strength needs --shared"),
        ({"outcomes": "past.csv", "success": 0.5}, "does not go with --success"),
    ],
)
def test_chances_that_disagree(save, options, message):
    with pytest.raises(InputError, match=message):
        read_cover(save(PAIRS), budget=2, **options)
