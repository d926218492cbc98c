from dataclasses import dataclass, field

from benmore.warehouse.store.versions import digest, settings_digest
from pydantic import BaseModel, Field


class Inner(BaseModel):
    size: int = 1
    added: str = Field(default="as before", repr=False)


@dataclass
class Outer:
    inner: Inner
    added: int = field(default=0, repr=False)


def test_an_added_setting_changes_the_fingerprint_only_once_it_is_set():
    plain = Outer(Inner())
    assert settings_digest(plain) == digest(plain)
    others = [Outer(Inner(), 1), Outer(Inner(added="new")), Outer(Inner(size=2))]
    assert len({settings_digest((each, 1)) for each in [plain, *others]}) == 4
