"""Notice a decimal comma in a list of numbers. It imports nothing that is slow."""

import re

# A comma with no space beside one with a space; or a pair whose second looks like a fraction.
_DECIMAL_COMMA = re.compile(r"(?=.*\d,\d)(?=.*\d\s*(,\s|;)).*|\d,\d{0,2}5|\d\d,\d", re.DOTALL)


def decimal_comma_warning(typed: str) -> str:
    """Return a warning if a list may have been meant with decimal commas, or an empty text."""
    numbers = typed.strip("[]'\" ")
    if not re.fullmatch(r"[\d\s,;]+", numbers) or not _DECIMAL_COMMA.fullmatch(numbers):
        return ""
    read = ", ".join(re.findall(r"\d+", numbers))
    return f"{typed} is read as {read}; if those are decimal commas, write points, as in 1.5"
