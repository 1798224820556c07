"""The bundled tables. The loader of each gives its credit."""
