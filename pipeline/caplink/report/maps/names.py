"""Match areas to the map's shapes, and tell the steward where they do not agree."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from caplink.common.checks import Check
from caplink.common.labels import Gazetteer, plain_label
from caplink.common.wording import some_of
from caplink.report.maps.geojson import Shapes


def shape_names(names: Iterable[str], areas: Collection[str]) -> dict[str, str]:
    """Return, for each area that has a shape, that shape's name as its `plain_label`."""
    gazetteer = Gazetteer(names)
    found = {area: plain_label(name) for area in areas if (name := gazetteer.find(area))}
    claims = Counter(found.values())
    # Two areas cannot colour one shape. It goes to the one of its very name, or to neither.
    return {a: name for a, name in found.items() if claims[name] == 1 or plain_label(a) == name}


def map_checks(shapes: Shapes, areas: Collection[str]) -> Iterator[Check]:
    """Yield what does not fit between map and areas. Small ones are named, so none is released."""
    if not areas:
        message = (
            f'{shapes.file} is not drawn, as there are no areas. Add "area" to estimate.strata.'
        )
        yield Check.of("map_unused", message)
        return
    matched = shape_names(shapes.names, areas)
    if missing := sorted(set(areas) - set(matched)):
        message = f"{shapes.file} has no shape for {some_of(missing)}, which the map leaves out."
        yield Check.of("map_lacks_area", f"{message} {_remedy(shapes, areas, len(matched))}")
    taken, times = set(matched.values()), Counter(map(plain_label, shapes.names))
    if spare := sorted({name for name in shapes.names if plain_label(name) not in taken}):
        yield Check.of(
            "map_shape_unused",
            f"No record or row of residents names {some_of(spare)}, so the map has no figure "
            "there.",
        )
    if repeated := sorted(area for area, name in matched.items() if times[name] > 1):
        yield Check.of(
            "map_name_repeated",
            f"{shapes.file} has several shapes called {some_of(repeated)}, and each is coloured as "
            "that area. If they are different places, keep only the study's own in the file.",
        )


def _remedy(shapes: Shapes, areas: Collection[str], matched: int) -> str:
    """Return advice: a property that names more of the areas, or else to respell them."""
    values: dict[str, set[str]] = {}
    for shape in shapes.shapes:
        for name, value in shape.properties.items():
            values.setdefault(name, set()).add(value)
    fits = {name: len(shape_names(values[name], areas)) for name in sorted(values)}
    best = max(fits, key=fits.__getitem__)
    if fits[best] > matched:
        return f'Set report.map.property = "{best}", which names {fits[best]} of the areas.'
    return f"Make the spellings agree: the file has names such as '{min(shapes.names)}'."
