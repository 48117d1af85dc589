"""Values as they stand in a table."""


def number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"
