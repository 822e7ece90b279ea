"""Whether a completed table is stable, and which point to compute next."""

from dataclasses import dataclass

from qpma_core.completion.along_path import PathCompletion
from qpma_core.completion.table_factors import TableFactors

FEWEST_COLUMNS = 5
MATRIX_TOLERANCE = 0.02
RATE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Verdict:
    """`reason` is a clause. `next_column` is None only if every point is computed."""

    stable: bool
    reason: str
    next_column: int | None


def judge(
    completion: PathCompletion,
    saddle: int,
    rates: TableFactors | None = None,
    *,
    matrix_tolerance: float = MATRIX_TOLERANCE,
    rate_tolerance: float = RATE_TOLERANCE,
) -> Verdict:
    """The matrix has to settle first, and then the rate, if there is one.

    A table has no history, so stability is judged on the estimated errors. These cannot foresee
    a kink right beside the barrier's top, where it would matter most, so that is computed.
    """
    column = completion.next_column(saddle)
    if column is None:
        return Verdict(True, "every row is computed", None)
    if column in (saddle, 0, completion.s.size - 1):
        return Verdict(False, "the saddle and both ends of the path have to be computed", column)
    if len(completion.columns) < FEWEST_COLUMNS:
        return Verdict(False, f"it takes {FEWEST_COLUMNS} computed rows to judge", column)
    settled, reason = _compared("the table", completion.estimated_error, matrix_tolerance)
    if not settled or rates is None:
        return Verdict(settled, reason, column)

    column = completion.next_column(saddle, rates.sensitivity)
    error = float(rates.rate_error.max())
    settled, reason = _compared("the rate, at two standard deviations,", 2 * error, rate_tolerance)
    if settled and rates.open_near_top:
        reason = "the rows at and beside the barrier's top have to be computed"
        return Verdict(False, reason, rates.open_near_top[0])
    return Verdict(settled, reason, column)


def _compared(what: str, error: float, tolerance: float) -> tuple[bool, str]:
    settled = error <= tolerance
    return settled, (
        f"the estimated error of {what} is {100 * error:.3g}%, "
        f"{'within' if settled else 'above'} the tolerance of {100 * tolerance:g}%"
    )
