"""Units, as multiples of the SI ones in which everything is held."""

KM = 1000.0
MINUTE = 60.0
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY
SVERDRUP = 1e6


def format_time(seconds: float) -> str:
    """A duration in the largest unit that suits it, such as '6 min'."""
    for unit, name in ((YEAR, "y"), (DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
        count = seconds / unit
        if count >= 3 or (count >= 1 and round(count, 1) == count):
            return f"{count:.6g} {name}"
    return f"{seconds:.6g} s"


def format_length(metres: float) -> str:
    return f"{metres / KM:.4g} km" if abs(metres) >= KM else f"{metres:.4g} m"
