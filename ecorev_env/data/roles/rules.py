"""Every rule that gives a column its role, by name, with the reason that `ecorev inspect` shows.

Evidence counts in this order: an option, the model's record, a name, a format's convention, a pattern in the cells.
"""

REASONS = {
    "option": "an option names it",
    "model": "it had this role in the training data",
    "name": "its name says so",
    "name and cells": "its name may say so, and its cells agree",
    "convention": "the format keeps the labels there",
    "empty": "it has neither a name nor cells",
    "unused": "the model was not trained on it",
    "second": "its name or cells suggest a role that another column has, or none needs",
    # Long tables.
    "dates": "it holds dates or Unix times",
    "clock": "it runs evenly, and tells each series' rows apart",
    "parts the times": "with the time, it tells the rows apart",
    "restarts": "the clock starts again whenever it changes",
    "blocks": "each of its values has one block of rows",
    "stacks": "its values take turns at each time",
    "interleaved": "each of its values has times or readings of its own",
    "keeps time": "it rises as a clock or a count of rows does",
    "beside value": "it holds codes beside the sensors' values",
    "steady": "it holds codes that never change within a series",
    "counter": "it counts the rows or the points",
    "text": "it does not hold numbers",
    # Wide tables.
    "set apart": "it is not one of the numbered points, by its name or place",
    "odd end": "its cells are unlike those of the points beside it",
    "few values": "it has far fewer distinct values than the point beside it",
    "end column": "it holds whole numbers at an end of the rows, though they look like the points beside it",
    "classes": "it holds the model's classes",
    "beside lists": "it has one value for a whole series, beside a column of lists",
    # Streams.
    "leads": "it stands before the channels",
}
PATTERNS = set(REASONS) - {"option", "model", "name", "name and cells", "empty", "unused"}
"""The rules that are guesses. A guess that gives an absurd result is refused."""
