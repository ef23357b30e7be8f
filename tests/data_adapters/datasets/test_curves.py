"""Shares by group and tax brackets, in the shapes that publishers give them."""

import numpy as np
import pandas as pd
import pytest

from data_adapters import InputError, read_curves
from data_adapters.cells.income_groups import bracket_order
from data_adapters.datasets import curves
from tests.support.reading import advice_in, incomes, warnings_of

FIFTHS = np.array([8, 13, 17, 23, 39])
CURVE = [0, 0.08, 0.21, 0.38, 0.61, 1]
BRACKETS = pd.DataFrame(
    {"year": 2015, "lower": [1, 2, 3], "count": [500, 300, 200], "amount": [10e3, 30e3, 60e3]}
)


def knots(data):
    return [data[name].values[0, 0].round(9).tolist() for name in ("population", "income")]


@pytest.mark.parametrize(
    ("column", "groups"),
    [
        ("p", [20, 40, 60, 80, 100]),
        ("p", [0, 0.2, 0.4, 0.6, 0.8]),
        ("p", [10, 30, 50, 70, 90]),
        ("p", [1, 2, 3, 4, 5]),
        ("quintile", [1, 2, 3, 4, 5]),
        ("quantile", ["Q1", "Q2", "Q3", "Q4", "Q5"]),
        ("quintile", ["Lowest 20%", "Second 20%", "Third 20%", "Fourth 20%", "Highest 20%"]),
        ("quantile", ["First quintile", "2nd quintile", "Third quintile", "Quintile 4", "Top quintile"]),
        ("quintile", [0, 1, 2, 3, 4]),
        ("quintile", ["I", "II", "III", "IV", "V"]),
        ("income group", ["Bottom", "2nd", "3rd", "4th", "Top"]),
        ("quintile", ["Lowest fifth", "Second fifth", "Middle fifth", "Fourth fifth", "Highest fifth"]),
        ("percentile", ["p0p20", "p20p40", "p40p60", "p60p80", "p80p100"]),
    ],
)
@pytest.mark.parametrize("whole", [1, 100])
def test_each_groups_share_is_cumulated(column, groups, whole):
    data = read_curves(pd.DataFrame({"year": 2015, column: groups, "share": FIFTHS * whole / 100})[::-1])
    assert knots(data) == [[0, 0.2, 0.4, 0.6, 0.8, 1], CURVE] and not warnings_of(data)
    assert knots(read_curves(curves.tidy(data))) == knots(data)


@pytest.mark.parametrize("name", ["q{}", "Quintile {}", "quintile{}_share"])
@pytest.mark.parametrize("shares", [FIFTHS, FIFTHS.cumsum() / 100])
def test_a_column_for_each_group(name, shares):
    cutoffs = {f"cutoff{at}": 900 * at for at in range(1, 6)}
    own = {name.format(at): share for at, share in enumerate(shares, 1)}
    data = read_curves(pd.DataFrame([{"year": 2015, "gini": 0.3} | cutoffs | own]))
    assert knots(data)[1] == CURVE and "Not used: gini, cutoff1" in data.attrs["notes"]


def test_cumulative_shares_that_happen_to_sum_to_one_stay():
    assert knots(read_curves(pd.DataFrame({"year": 1, "p": [25, 50, 75], "share": [10, 30, 60]})))[1] == [
        0,
        0.1,
        0.3,
        0.6,
        1,
    ]


@pytest.mark.parametrize("last", [99, 100])
def test_cumulative_percentiles_are_points(last):
    p = np.arange(1, last + 1)
    data = read_curves(pd.DataFrame({"year": 2015, "percentile": p, "share": (p / 100) ** 2}))
    assert data["income"].values.ravel().tolist() == ((np.arange(101) / 100) ** 2).tolist()


def test_shares_that_are_neither():
    frame = pd.DataFrame({"year": 2015, "p": [20, 40, 60, 80, 100], "share": FIFTHS})
    with pytest.raises(InputError, match=r"row 5.*whole population"):
        read_curves(frame.assign(share=[8, 13, 17, 23, 60]))
    with pytest.raises(InputError, match="from poor to rich"):
        read_curves(frame.assign(p=[5, 4, 3, 2, 1]))
    assert "data.cumulative=false" in warnings_of(read_curves(frame[:4]))
    assert knots(read_curves(frame[:4], cumulative=False))[1] == CURVE


def test_microdata_that_note_a_quintile_stay_microdata():
    frame = incomes(people=10).assign(quintile=np.repeat([1, 2, 3, 4, 5], 6))
    assert read_curves(frame)["size"].values.tolist() == [[10, 10, 10]]


def test_eurostat_gives_the_finest_complete_groups(saved):
    rows = [
        f"QU{at},SHARE,{money},XA\t{share} \t{share} b"
        for at, share in enumerate(FIFTHS, 1)
        for money in ("EUR", "PPS")
    ]
    rows += [f"D{at},SHARE,EUR,XA\t{5.5 + at - 1} \t: @C" for at in range(1, 11)]
    rows += ["P100,SHARE,EUR,XA\t5 \t5", "Q1,SHARE,EUR,XA\t11 \t11", "D1,TC,EUR,XA\t9000 \t9100"]
    data = read_curves(saved("\n".join(["quantile,indic_il,currency,geo\\time\t2016 \t2015 ", *rows])))
    assert data["income"].sel(time=2015).values[0, :6] == pytest.approx(CURVE)
    assert data["income"].sel(time=2016).values[0, :3] == pytest.approx([0, 0.055, 0.12])


def test_the_world_banks_quintiles_and_its_two_kinds_of_survey(saved):
    codes = ("FRST", "02ND", "03RD", "04TH", "05TH")
    rows = [f"XAA,SI.DST.{code}.20,{share}," for code, share in zip(codes, FIFTHS, strict=True)]
    assert knots(read_curves(saved("\n".join(["Country Code,Indicator Code,2015,2016", *rows]))))[1] == CURVE
    tenths = {f"decile{at}": (4.5 + at) / 100 for at in range(1, 11)}
    both = pd.DataFrame(
        {"country_code": "XAA", "reporting_year": 2015, "welfare_type": ["income", "consumption"]} | tenths
    )
    with pytest.raises(InputError, match=r"consumption, income with data.where.welfare_type="):
        read_curves(both)


@pytest.mark.parametrize(
    "words",
    [
        ["No adjusted gross income", "Under $5,000", "$5,000 under $1 million", "$1 million or more"],
        ["zero or less", "0 - 9.999", "10.000 bis unter 25.000", "25.000 und mehr"],
        ["1. Under 500", "2. 500-999", "3. 1000+"],
        ["< 10k", "10-20k", "20k to 1.5m", "1.5m+"],
        ["£7,500 or less", "£7,501 to £9,999", "10 000", "Over £100,000"],
        ["(-Inf,0]", "(0,100]", "(100,500]", "(500,Inf]"],
        ["minore o uguale a zero", "da 0 a 10000 euro", "da 10000 a 15000 euro", "oltre 120000 euro"],
    ],
)
def test_brackets_in_words_are_ordered(words):
    assert (np.diff(list(map(bracket_order, words))) > 0).all()


@pytest.mark.parametrize(
    ("lower", "total"),
    [
        ([1, 2, 3], 0),
        ([1, 2, 3], 99),
        ([0, 50, 200], None),
        ([0, 50, 200], 99),
        (["Under $50", "$50 to $199", "$200 or more"], "Whole country"),
        (["Under $50", "$50 to $199", "$200 or more"], "All returns"),
    ],
)
def test_a_row_of_totals_is_set_aside(lower, total):
    totals = pd.DataFrame([{"year": 2015, "lower": total, "count": 1001, "amount": 100e3}])
    data = read_curves(pd.concat([totals, BRACKETS.assign(lower=lower)[::-1]]))
    assert knots(data) == [[0, 0.5, 0.8, 1], [0, 0.1, 0.4, 1]] and "1 row(s) of totals" in data.attrs["notes"]


def test_a_middle_bracket_with_half_of_everything_is_no_total():
    data = read_curves(BRACKETS.assign(count=[300, 500, 200], amount=[10, 50, 40]))
    assert knots(data)[1] == [0, 0.1, 0.6, 1]
    with pytest.raises(InputError, match="row 2: 'middling' is not a bracket"):
        read_curves(BRACKETS.assign(lower=["Under 5", "middling", "9+"]))


@pytest.mark.parametrize(
    "groups", [["p0p50", "p50p90", "p90p100", "p99p100"], ["Bottom 50%", "Middle 40%", "Top 10%", "Top 1%"]]
)
def test_groups_of_unequal_size(groups):
    frame = pd.DataFrame({"year": 2015, "percentile": groups, "value": [0.2, 0.45, 0.35, 0.12]})
    data = read_curves(frame)
    assert (
        knots(data) == [[0, 0.5, 0.9, 1], [0, 0.2, 0.65, 1]] and "overlap the others" in data.attrs["notes"]
    )
    with pytest.raises(InputError, match=r"data.where.concept="):
        read_curves(pd.concat([frame.assign(concept="gross"), frame.assign(concept="net")]))


def test_a_top_share_beside_the_quintiles():
    names = ["Lowest fifth", "Second fifth", "Third fifth", "Fourth fifth", "Highest fifth", "Top 5 percent"]
    shares = [*FIFTHS, 15]
    long = pd.DataFrame({"year": 2015, "quintile": names, "share": shares})
    wide = pd.DataFrame([[2015, *shares]], columns=["year", *names])
    assert knots(read_curves(long))[1] == knots(read_curves(wide))[1] == CURVE


def test_the_world_banks_percentiles():
    ranks = np.arange(1, 101)
    frame = pd.DataFrame(
        {
            "country_code": "XAA",
            "year": 2015,
            "percentile": ranks,
            "welfare_share": ranks / 5050,
            "quantile": ranks,
        }
    )
    np.testing.assert_allclose(knots(read_curves(frame))[1][1:], ranks.cumsum() / 5050, atol=1e-9)


def test_a_row_for_each_group_is_no_household():
    frame = pd.DataFrame({"year": 2015, "quintile": range(1, 6), "income": 900 * FIFTHS})
    assert "set data.value=income" in warnings_of(read_curves(frame))
    assert knots(means := read_curves(frame, value="income"))[1] == CURVE and "slope" in means


def by_group(labels, values):
    return pd.DataFrame(
        {"year": np.repeat([2014, 2015], len(labels)), "kind": labels * 2, "wealth": values * 2}
    )


@pytest.mark.parametrize("role", ["value", "share"])
@pytest.mark.parametrize(
    "labels",
    [
        ["pct00to50", "pct50to90", "pct90to99", "pct99to100"],
        ["Bottom50", "Next40", "Next9", "Top1"],
        ["Bottom half", "51st to 90th percentiles", "91st to 99th percentiles", "Top 1 percent"],
        ["0–50%", "50–90%", "90–99%", "99–100%"],
    ],
)
@pytest.mark.parametrize("unit", [0.01, 1, 731])
def test_unequal_groups_are_known_by_their_labels_as_shares_or_totals(labels, unit, role):
    frame = by_group([*labels, "Total"], [unit * each for each in (5, 35, 40, 20, 100)])[::-1]
    assert knots(read_curves(frame, **{role: "wealth"})) == [[0, 0.5, 0.9, 0.99, 1], [0, 0.05, 0.4, 0.8, 1]]


def test_rising_figures_of_unequal_groups_are_totals_or_means_as_the_user_says():
    frame = by_group(["Bottom 50%", "Middle 40%", "Top 10%"], [200, 500, 2000])
    with pytest.raises(InputError, match=r"set data.share=wealth, and if its mean, data.mean=wealth"):
        read_curves(frame, value="wealth")
    assert knots(read_curves(frame, mean="wealth"))[1] == [0, 0.2, 0.6, 1]
    assert knots(read_curves(frame, share="wealth"))[1] == pytest.approx([0, 2 / 27, 7 / 27, 1])


def test_unequal_groups_in_columns_among_quintiles_or_with_a_gap():
    wide = pd.DataFrame([{"year": 2015, "Top 10%": 35, "Middle 40%": 45, "Bottom 50%": 20}])
    assert knots(read_curves(wide)) == [[0, 0.5, 0.9, 1], [0, 0.2, 0.65, 1]]
    gap = by_group(["p0p50", "p90p100", "p99p100"], [0.2, 0.35, 0.12])
    assert knots(read_curves(gap, value="wealth")) == [[0, 0.5, 0.9, 0.99, 1], [0, 0.2, 0.65, 0.88, 1]]
    fifths = [f"{rank} quintile" for rank in ("Lowest", "Second", "Middle", "Fourth", "Highest")]
    split = by_group([*fifths, "81st to 90th percentiles", "Top 10 percent"], [*FIFTHS, 15, 24])
    assert knots(read_curves(split, value="wealth"))[1] == [*CURVE[:-1], 0.76, 1]


@pytest.mark.parametrize("spoilt", ["empty", "absent", "mistyped"])
def test_a_wave_that_lacks_an_unequal_group_is_missing(spoilt):
    frame = by_group(["Bottom 50%", "Middle 40%", "Top 10%"], [20.0, 35.0, 45.0])
    frame = pd.concat([frame, frame[:3].assign(year=2016)], ignore_index=True)
    frame.loc[5, "wealth"] = 4.5 if spoilt == "mistyped" else np.nan
    data = read_curves(frame.dropna() if spoilt == "absent" else frame, value="wealth")
    assert data["present"].values.tolist() == [[True, False, True]] and "count as missing" in warnings_of(
        data
    )


def test_cumulative_shares_of_unequal_groups_stay():
    frame = by_group(["p0p50", "p50p90", "p90p100"], [20, 55, 100])
    assert knots(read_curves(frame, value="wealth"))[1] == [0, 0.2, 0.55, 1]


def test_shares_of_unnamed_groups_are_no_households():
    frame = by_group(list("abcde"), list(FIFTHS))
    assert advice_in(warnings_of(read_curves(frame, value="wealth")))[0] == "data.cumulative=false"
    assert knots(data := read_curves(frame, value="wealth", cumulative=False))[
        1
    ] == CURVE and not warnings_of(data)


def test_brackets_under_other_names_are_not_advised_to_be_households():
    frame = BRACKETS.rename(columns={"lower": "lower_eur", "count": "returns", "amount": "declared"})
    with pytest.raises(InputError, match=r"data.lower=lower_eur.*data.count and data.amount"):
        read_curves(frame)
    assert knots(read_curves(frame, lower="lower_eur", count="returns", amount="declared"))[1] == [
        0,
        0.1,
        0.4,
        1,
    ]


def test_counts_alone_warn_of_a_bracket_that_is_withheld_or_holds_most_people():
    frame = pd.DataFrame({"year": 2015, "lower": [0, 100, 200, 400], "count": [60, 30, None, 10]})
    said = warnings_of(read_curves(frame))
    assert "1 bracket(s) have no count" in said and "holds most people" in said


def test_counts_alone_leave_out_totals_and_unknown_incomes_and_count_zeros():
    words = ["Kein Einkommen", "unter 500", "500 bis unter 1000", "1000 bis unter 2000", "2000 und mehr"]
    frame = pd.DataFrame(
        {"year": 2015, "bracket": [*words, "Ohne Angabe", "Insgesamt"], "count": [1, 1, 2, 5, 1, 3, 13]}
    )
    data = read_curves(frame)
    (population, income), mean = knots(data), data["mean"].item()
    assert population == [0, 0.1, 0.2, 0.4, 0.9, 1] and income[1] == 0 and "estimated" in data.attrs["notes"]
    assert mean * data["slope"].values[0, 0, 1:-1] == pytest.approx([0, 500, 1000, 2000])
    numbers = frame[:5].assign(bracket=[0, 1, 500, 1000, 2000])
    assert knots(read_curves(numbers))[1] == pytest.approx(income, abs=1e-4)
    with pytest.raises(InputError, match=r"bounds in money.*data.amount="):
        read_curves(numbers.assign(bracket=range(1, 6)))


def test_bounds_are_used_whatever_the_unit_of_the_amounts_unless_they_are_ranks():
    bounded = BRACKETS.assign(lower=[0, 50, 200])
    for frame in (bounded, bounded.assign(amount=bounded["amount"] / 1000)):
        assert read_curves(frame)["slope"].values[0, 0, :-1] == pytest.approx([0, 0.5, 2])
    assert read_curves(BRACKETS)["slope"].isnull().all()


def test_a_repeated_bracket_names_the_column_that_differs():
    frame = pd.concat(
        [BRACKETS.assign(lower=["0-9", "10-19", "20+"], filing=each) for each in ("joint", "single")]
    )
    with pytest.raises(InputError, match=r"both all, 2015, 0; .* data.where.filing="):
        read_curves(frame)
