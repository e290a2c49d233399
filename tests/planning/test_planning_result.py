import math

import pytest

import bugsgen as bg


def planning(rows_by_size, wanted=None, names=("se[A]",)):
    records = [
        {"size": size, "replicate": number, "converged": True, "parameters": dict.fromkeys(names, row)}
        for size, rows in rows_by_size.items()
        for number, row in enumerate(rows)
    ]
    return bg.Planning(records, {}, wanted or {}, seed=1, main=names, notes=[], cautions=[])


def of_widths(widths, wanted, spread=0):
    rows = {size: [[0.5, 0.5, 0.49, 0.49 + w + s] for s in (-spread, spread)] for size, w in widths.items()}
    return planning(rows, {"se[A]": wanted})


def test_the_figures_and_their_errors():
    row = planning({10: [[0.5, 0.6, 0.4, 0.8], [0.5, 0.8, 0.7, 0.9]]}).summary().iloc[0]
    expected = {"truth": 0.5, "bias": 0.2, "bias_mcse": 0.1, "rmse": math.sqrt(0.05), "coverage": 0.5}
    expected |= {"coverage_mcse": math.sqrt(0.125), "width": 0.3, "width_mcse": 0.1, "replicates": 2}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("widths", "wanted", "size", "words"),
    [
        ({100: 0.2, 400: 0.1}, 0.125, 400, "about 260 would do"),
        ({100: 0.2, 400: 0.1}, 0.3, 100, "Fewer may do"),
        ({100: 0.2, 400: 0.1}, 0.05, None, "No size tried reaches the wanted width for se[A]"),
        ({100: 0.1, 200: 0.13, 400: 0.1}, 0.12, 400, "400 subjects"),
    ],
)
def test_the_smallest_size(widths, wanted, size, words):
    result = of_widths(widths, wanted)
    assert result.smallest_size == size and words in result.verdict
    assert "Monte Carlo" not in result.verdict


def test_a_close_call_is_called_one():
    assert "within Monte Carlo error" in of_widths({100: 0.2, 400: 0.1}, 0.105, spread=0.01).verdict


def test_the_plot_shows_the_figures_and_stays_readable():
    figure = of_widths({100: 0.2, 400: 0.1}, 0.125).plot()
    widths, guide = figure.axes[0].lines
    assert list(widths.get_ydata()) == pytest.approx([0.2, 0.1]) and guide.get_ydata()[0] == 0.125
    many = planning({10: [[0.5, 0.5, 0.4, 0.6]] * 2}, names=[f"prev[<{k}>]" for k in range(40)])
    legend = [text.get_text() for text in many.plot().axes[2].get_legend().get_texts()]
    assert len(legend) == 6 and "35 others" in legend
    assert "prev[&lt;0&gt;]" in many._repr_html_()
    with pytest.raises(bg.BugsgenError, match="Did you mean"):
        many.plot(["prev[0]"])
