"""A graph written as lavaan text."""

from collections.abc import Iterable

from ...graph._lavaan import quote


def format_covariance_graph(names: list[str], pairs: Iterable[tuple[int, int]]) -> str:
    """Write the model that has exactly these bi-directed edges among all the names.

    Parameters
    ----------
    names : list of str
        The variables.
    pairs : iterable of (int, int)
        The positions that each edge joins, in either order.

    Returns
    -------
    model : str
        Text to which lavaan's defaults add no covariance.

    Examples
    --------
    >>> print(format_covariance_graph(["a", "b", "c", "heart rate"], [(0, 1), (3, 0)]))
    a ~~ b + `heart rate`
    c ~~ c
    """
    edges = {(min(pair), max(pair)) for pair in pairs}
    isolated = set(range(len(names))).difference(*edges)
    written = [quote(name) for name in names]
    partners: dict[int, list[str]] = {}
    for first, second in sorted(edges.union((node, node) for node in isolated)):
        partners.setdefault(first, []).append(written[second])
    return "\n".join(f"{written[node]} ~~ {' + '.join(rest)}" for node, rest in partners.items())
