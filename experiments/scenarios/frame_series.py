"""Series that are given as pandas objects, written out as series from files."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.reading.series.frames import Frame
from ...core.spec import Mistake, mistakes

Place = tuple[str | int, ...]


def spelled_out(frame: Frame, place: Place) -> Any:
    """The keys that a pandas object is short for at that place in a scenario."""
    match place:
        case ("series",):
            return frame.by_column()
        case ("series", _) | ("series", _, "forecast"):
            return {"file": frame}
    return frame


def with_frames(raw: dict[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The scenario with a file's name in place of each pandas object, and those files."""
    files: dict[str, bytes] = {}
    found: list[Mistake] = []

    def file_name(frame: Frame, place: Place) -> str:
        match place:
            case ("series", _, "file") | ("series", _, "forecast", "file"):
                files[frame.file] = frame.data
                return frame.file
        raise InputError(
            "a pandas object cannot stand here. Give it a name under `series`, and put that name "
            "here; or for a plain list of its values, use .to_numpy()."
        )

    def written(value: Any, place: Place) -> Any:
        try:
            if isinstance(value, Frame):
                value = spelled_out(value, place)
            if isinstance(value, Frame):
                return file_name(value, place)
        except InputError as error:
            found.append((place, str(error)))
            return None
        if isinstance(value, list) and len(place) == 2 and place[0] == "series":
            text = "has values but no times. Give a pandas Series with times as its index, "
            found.append((place, text + "or for a day that repeats, {daily: [...]}."))
        if isinstance(value, Mapping):
            return {key: written(item, (*place, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [written(item, (*place, index)) for index, item in enumerate(value)]
        return value

    result = written(raw, ())
    if found:
        raise mistakes(found)
    return result, files
