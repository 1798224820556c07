"""How close a graph is to a reference graph."""

from typing import Any

from ..graph._reading import Link, read_matched


def structural_hamming_distance(reference: Any, found: Any) -> int:
    """Count the pairs of variables that two graphs join differently.

    Parameters
    ----------
    reference : graph
        The true graph: a fitted estimator, a table with columns ``cause`` and ``effect``, a list
        of (cause, effect) pairs, a square DataFrame or array indexed [effect, cause], or a
        networkx DiGraph. A bi-directed edge, given as (a, "<->", b) or by a ``kind`` of
        "bidirected", has no order and never matches a directed one. A lag, given as (cause,
        effect, lag) or in a column ``lag``, must match too. If only one graph has lags, its edges
        between different variables count once each, at whatever lag.
    found : graph
        The graph to judge, in any of those forms. Variables are matched by name.

    Returns
    -------
    distance : int
        The number of missing, extra and reversed edges. A reversal counts once, and so does
        a pair with edges of the wrong kind.

    Examples
    --------
    >>> from skcausal.metrics import structural_hamming_distance
    >>> reference = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> structural_hamming_distance(reference, [("a", "b"), ("c", "b")])
    2
    """
    true, claimed = _edge_sets(reference, found)
    return len({edge if edge.lag else frozenset(edge[:2]) for edge in true ^ claimed})


def edge_precision(reference: Any, found: Any) -> float:
    """Give the share of found edges that are in the reference, in the same direction.

    Parameters
    ----------
    reference : graph
        The true graph: a fitted estimator, a table with columns ``cause`` and ``effect``, a list
        of (cause, effect) pairs, a square DataFrame or array indexed [effect, cause], or a
        networkx DiGraph. A bi-directed edge, given as (a, "<->", b) or by a ``kind`` of
        "bidirected", has no order and never matches a directed one. A lag, given as (cause,
        effect, lag) or in a column ``lag``, must match too. If only one graph has lags, its edges
        between different variables count once each, at whatever lag.
    found : graph
        The graph to judge, in any of those forms. Variables are matched by name.

    Returns
    -------
    precision : float
        If no edge was found, 1 when the reference has none either, and 0 otherwise.

    Examples
    --------
    >>> from skcausal.metrics import edge_precision
    >>> reference = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> edge_precision(reference, [("a", "b"), ("c", "b")])
    0.5
    """
    true, claimed = _edge_sets(reference, found)
    return len(true & claimed) / len(claimed) if claimed else float(not true)


def edge_recall(reference: Any, found: Any) -> float:
    """Give the share of reference edges that were found, in the same direction.

    Parameters
    ----------
    reference : graph
        The true graph: a fitted estimator, a table with columns ``cause`` and ``effect``, a list
        of (cause, effect) pairs, a square DataFrame or array indexed [effect, cause], or a
        networkx DiGraph. A bi-directed edge, given as (a, "<->", b) or by a ``kind`` of
        "bidirected", has no order and never matches a directed one. A lag, given as (cause,
        effect, lag) or in a column ``lag``, must match too. If only one graph has lags, its edges
        between different variables count once each, at whatever lag.
    found : graph
        The graph to judge, in any of those forms. Variables are matched by name.

    Returns
    -------
    recall : float
        If the reference has no edge, 1 when none was found either, and 0 otherwise.

    Examples
    --------
    >>> from skcausal.metrics import edge_recall
    >>> reference = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> edge_recall(reference, [("a", "b"), ("c", "b")])
    0.3333333333333333
    """
    true, claimed = _edge_sets(reference, found)
    return len(true & claimed) / len(true) if true else float(not claimed)


def edge_f1(reference: Any, found: Any) -> float:
    """Give the harmonic mean of `edge_precision` and `edge_recall`.

    Parameters
    ----------
    reference : graph
        The true graph: a fitted estimator, a table with columns ``cause`` and ``effect``, a list
        of (cause, effect) pairs, a square DataFrame or array indexed [effect, cause], or a
        networkx DiGraph. A bi-directed edge, given as (a, "<->", b) or by a ``kind`` of
        "bidirected", has no order and never matches a directed one. A lag, given as (cause,
        effect, lag) or in a column ``lag``, must match too. If only one graph has lags, its edges
        between different variables count once each, at whatever lag.
    found : graph
        The graph to judge, in any of those forms. Variables are matched by name.

    Returns
    -------
    f1 : float
        Between 0 and 1, and 1 only for equal graphs.

    Examples
    --------
    >>> from skcausal.metrics import edge_f1
    >>> reference = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> edge_f1(reference, [("a", "b"), ("c", "b")])
    0.4
    """
    true, claimed = _edge_sets(reference, found)
    return 2 * len(true & claimed) / (len(true) + len(claimed)) if true or claimed else 1.0


def _edge_sets(reference: Any, found: Any) -> list[set[Link]]:
    return [set(graph.links()) for graph in read_matched(reference, found)]
