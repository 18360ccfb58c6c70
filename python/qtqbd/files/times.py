"""Service times and arrival streams, as tables in a model file."""

from dataclasses import dataclass
from typing import Any

from ..errors import InvalidModelError
from ..models import MAP, PH

_FORMS: dict[tuple[str, ...], Any] = {
    ("phases", "mean"): PH.erlang,
    ("mean", "scv"): PH.fit,
    ("probabilities", "rates"): PH.hyperexponential,
    ("rates", "onward"): PH.coxian,
    ("alpha", "T"): PH,
    ("rates", "switching"): MAP.mmpp,
    ("D0", "D1"): MAP,
}
KEYS = (*dict.fromkeys(key for form in _FORMS for key in form), "repair")
PARAMETERS = ("arrival", "service", "switchover", "failure", "recovery")


@dataclass
class Time:
    """The table of the parameter ``name``. Its keys say which kind it is."""

    name: str
    table: dict[str, Any]

    def form(self) -> tuple[str, ...]:
        for keys in _FORMS:
            if set(keys) == self.table.keys() - {"repair"}:
                return keys
        forms = "; ".join(" and ".join(keys) for keys in _FORMS)
        raise InvalidModelError(f"{self.name}: a table needs one of these pairs of keys: {forms}")

    def build(self, repair: bool) -> PH | MAP:
        keys = self.form()
        has_sums = not {"mean", "onward"} & set(keys)
        options = {"repair": repair or self.table.get("repair", False)} if has_sums else {}
        try:
            return _FORMS[keys](*(self.table[key] for key in keys), **options)  # type: ignore[no-any-return]
        except InvalidModelError as error:
            raise type(error)(f"{self.name}: {error}") from None


def has_times(value: Any) -> bool:
    return isinstance(value, Time) or (isinstance(value, list) and any(map(has_times, value)))


def with_times_built(value: Any, repair: bool) -> Any:
    if isinstance(value, Time):
        return value.build(repair)
    return [with_times_built(item, repair) for item in value] if has_times(value) else value
