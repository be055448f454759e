from phye2e.figures.pipeline import cut_loops, essential, layout, read_dot

DOT = """
    0[label = "draw", color = "0.1 0.6 0.85"];
    1[label = "fit", color = "0.2 0.6 0.85"];
    2[label = "sample", color = "0.3 0.6 0.85"];
    1 -> 0
    2 -> 0
    2 -> 1
"""


def test_only_arrows_that_a_longer_path_implies_are_dropped():
    graph = read_dot(DOT)
    assert graph["draw"] == {"fit", "sample"}
    assert essential(graph) == {"sample": set(), "fit": {"sample"}, "draw": {"fit"}}


def test_a_loop_is_cut_where_it_returns_to_its_first_rule():
    graph = {"tune": {"weigh"}, "sample": {"tune"}, "weigh": {"sample"}}
    acyclic, cuts = cut_loops(graph, ["tune", "sample", "weigh"])
    assert cuts == [("weigh", "tune")]
    assert acyclic == graph | {"tune": set()}


def test_an_arrow_that_skips_a_row_passes_beside_its_rules():
    places, routes = layout({"a": set(), "b": {"a"}, "c": {"a", "b"}})
    (start, passing, end) = next(route for route in routes if len(route) == 3)
    assert (start, end) == (places["a"], places["c"])
    assert passing[1] == places["b"][1]
    assert abs(passing[0] - places["b"][0]) > 0.3
