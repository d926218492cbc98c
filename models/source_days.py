"""The unit of a study that needs a day as a whole: one source's cases on one trading date."""

from collections.abc import Iterator

from .market import Market
from .tables.spec import CASE_KEY


def source_days(market: Market) -> Iterator[tuple[str, Market]]:
    """Each source's name and day, with the case that has the most seconds in each period."""
    day = ["source", "trading_date"]
    heaviest = (
        market["case_weights"]
        .join(market["cases"], on=CASE_KEY)
        .sort("seconds", "interval_start", "case_id", descending=[True, False, False])
        .unique([*day, "trading_period"], keep="first")
        .sort(day)
    )
    for (source, _), cases in heaviest.group_by(day, maintain_order=True):
        keep = cases.select(CASE_KEY)
        frames = {
            name: frame.join(keep, on=CASE_KEY, how="semi", maintain_order="left")
            for name, frame in market.frames.items()
        }
        yield source, Market(frames)
