import math

import numpy as np
import pytest

from pipeline.analysis.charts import NoChart, control_chart
from pipeline.analysis.constants import d2, d3
from pipeline.errors import GaugelineError
from tests.analysis.published import FLOW_RATES, data, expected


def test_constants_meet_their_closed_forms_and_the_printed_table():
    assert d2(2) == pytest.approx(2 / math.sqrt(math.pi), rel=1e-11)
    assert d2(3) == pytest.approx(3 / math.sqrt(math.pi), rel=1e-11)
    assert d3(2) == pytest.approx(math.sqrt(2 - 4 / math.pi), rel=1e-10)
    assert [d2(5), d3(5), d2(10), d3(10)] == pytest.approx([2.326, 0.864, 3.078, 0.797], abs=5e-4)


def test_constants_for_every_subgroup_size():
    for row in data("spc/constants").itertuples():
        assert [d2(row.n), d3(row.n)] == pytest.approx([row.d2, row.d3], abs=6e-7)


def test_nist_individuals():
    chart = control_chart(FLOW_RATES)
    assert chart.location.center == pytest.approx(50.81)
    assert chart.spread.center == pytest.approx(1.8778, abs=5e-5)
    # The handbook rounds d2 to 1.128, which widens each limit by 0.0017.
    assert [chart.location.lcl, chart.location.ucl] == pytest.approx(
        [45.8159 + 0.0017, 55.8041 - 0.0017], abs=1e-4
    )
    assert chart.spread.ucl == pytest.approx(3.267 * 1.8778, abs=1e-3)
    assert chart.stable


def test_piston_rings():
    chart = control_chart(data("spc/pistonrings")["diameter_mm"], subgroup=5, baseline=25)
    assert chart.location.center == expected("pistonrings", "center")
    assert chart.location.lcl == expected("pistonrings", "xbar_lcl")
    assert chart.location.ucl == expected("pistonrings", "xbar_ucl")
    assert chart.spread.center == expected("pistonrings", "rbar")
    # qcc rounds d2 to 2.326.
    assert chart.sigma == expected("pistonrings", "sigma_rbar", slack=3e-7)
    assert chart.spread.ucl == expected("pistonrings", "r_ucl", slack=1e-6)
    assert chart.location.signals == ((37, 1), (38, 1), (39, 1))


def test_viscosity():
    chart = control_chart(data("spc/viscosity")["viscosity"], baseline=20)
    assert chart.location.center == expected("viscosity", "center")
    assert chart.sigma * d2(2) / 1.128 == expected("viscosity", "sigma")
    assert [chart.location.lcl, chart.location.ucl] == expected("viscosity", "limits", slack=5.2e-4)


def test_xbar_and_r_against_the_printed_factors():
    # Means 4 and 5 and ranges of 6; for n = 7, A2 = 0.419, D3 = 0.076 and D4 = 1.924.
    chart = control_chart([*range(1, 8), *range(2, 9), 99, 99], subgroup=7)
    assert (chart.location.center, chart.left_over) == (4.5, 2)
    assert chart.location.ucl == pytest.approx(4.5 + 0.419 * 6, abs=0.003)
    assert [chart.spread.lcl, chart.spread.ucl] == pytest.approx([0.076 * 6, 1.924 * 6], abs=0.003)


def test_signals_count_from_one_and_later_points_leave_the_limits_alone():
    chart = control_chart([0, 1, 0, 1, 9, 0], baseline=4)
    assert (chart.location.center, chart.spread.center) == (0.5, pytest.approx(1))
    assert chart.location.signals == ((5, 1),)
    assert chart.spread.signals == ((5, 1), (6, 1))
    assert not chart.stable


@pytest.mark.parametrize(
    ("values", "subgroup", "said"),
    [
        ([], 1, "Too few"),
        ([1], 1, "Too few"),
        (range(9), 5, "Too few"),
        ([0.1] * 9, 1, "no spread"),
        ([1, 1, 2, 2], 2, "no spread"),
    ],
)
def test_too_little_gets_a_statement(values, subgroup, said):
    chart = control_chart(values, subgroup)
    assert isinstance(chart, NoChart)
    assert said in chart.reason


@pytest.mark.parametrize(
    "arguments", [([1, math.nan, 2],), ([1, 2, 3], 0), ([1, 2, 3], 1, 4), ([1, 2, 3], 1, 1)]
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(GaugelineError):
        control_chart(*arguments)


@pytest.mark.parametrize("subgroup", [1, 4, 9])
def test_a_stable_process_signals_at_the_stated_rate(subgroup):
    chart = control_chart(np.random.default_rng(subgroup).normal(60, 0.002, 100_000 * subgroup), subgroup)
    assert chart.sigma == pytest.approx(0.002, rel=0.01)
    assert chart.location.false_alarm_rate == pytest.approx(0.0027, abs=1e-5)
    for panel in (chart.location, chart.spread):
        assert len(panel.signals) == pytest.approx(panel.signals_by_chance, rel=0.2)
    assert chart.stable


def test_a_long_drift_is_not_put_down_to_chance():
    assert not control_chart(np.random.default_rng(0).normal(np.linspace(0, 3, 5000), 1)).stable
