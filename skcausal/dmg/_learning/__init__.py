"""The evidence of a graph, and the search for one."""
