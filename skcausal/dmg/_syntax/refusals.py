"""Parts of lavaan's syntax, and of others, that have no meaning here."""

from itertools import pairwise

from .tokens import LineError, Token

_ARROWS = "Arrows are not lavaan syntax. Write 'effect ~ cause' or 'a ~~ b', or pass an edge list."
_SYMBOLS = {
    "~*~": "Scaling factors (~*~) are not supported. Discrete columns have lavaan's theta "
    "parameterization: fix or free the error variance, as in 'x ~~ NA*x'.",
    "<~": "Formative factors (<~) are not supported. Define the factor with =~ and regress it "
    "on its causes with ~.",
    "->": _ARROWS,
    "<-": _ARROWS,
    "<->": _ARROWS,
    "=": "'=' is not an operator. Write =~ for loadings, ~ for a regression, := to define or == "
    "to constrain.",
    ":": "Interactions are not supported. Add the product to the data as a column.",
    "`": "A backtick is never closed. Close it; within a name, write it twice.",
    **dict.fromkeys("\"'", "A quotation mark is never closed. Close it on the same line."),
}
_CALLS = {
    "efa": "Exploratory blocks, efa(), are not supported. Write each factor's loadings with =~, "
    "and fix enough of them at 0 to rule out rotations.",
    "prior": "Priors in the text, prior(), are not supported. Remove it, and use the estimator's "
    "parameters to set priors.",
    "rv": "Random slopes, rv(), are not supported. Remove it to fit one slope for all rows.",
}
_BLOCKS = {
    "level": "Two-level models (level:) are not supported. Model one level, such as the means of "
    "the clusters or the deviations from them.",
    "group": "Blocks by group (group:) are not supported. Write one model, pass group=, and give "
    "the groups their own values or labels with c(...), as in c(0, NA)*x.",
    "class": "Latent classes (class:) are not supported. If the classes are known, pass group=.",
    "block": "Blocks (block:) are not supported. Write one model, and pass group= for groups.",
}


def refuse_unsupported(statement: list[Token]) -> None:
    for token, following in pairwise(statement):
        if token is statement[0] and following.text == ":" and token.text.lower() in _BLOCKS:
            raise LineError(token.line, _BLOCKS[token.text.lower()])
        if following.text == "(" and token.text in _CALLS:
            raise LineError(token.line, _CALLS[token.text])
    for token in statement:
        if token.text in _SYMBOLS:
            raise LineError(token.line, _SYMBOLS[token.text])
