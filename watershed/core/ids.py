"""The one spelling of an id. `values.normalise_ids` does the same to a whole column."""

import re
from decimal import Decimal

# "1,000" is left alone: its comma is more likely a thousands mark than a decimal one.
ZERO_FRACTION = r"^(-?[0-9]+)(?:\.0+|,00?|,0000+)$"
# The plus sign is required, because "1e5" may well be a code.
SCIENTIFIC = r"^-?[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{1,2}$"


def normalise_id(value: object) -> str:
    """Return an id as text: 7, 7.0 and " 7.0" give "7", "007" stays, None and NaN give ""."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip()
    if match := re.match(ZERO_FRACTION, text):
        return match[1]
    if re.match(SCIENTIFIC, text):
        number = Decimal(text.replace(",", "."))
        if number == number.to_integral_value():
            return str(int(number))
    return text
