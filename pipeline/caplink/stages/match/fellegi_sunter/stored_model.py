"""Convert a model of fields in the clear to its stored form, and back."""

from collections.abc import Mapping

import numpy as np

from caplink.common.arrays import Floats
from caplink.common.fields import ADDED_FIELDS
from caplink.errors import InputError
from caplink.stages.match.compare.features import CIRCUMSTANCES, Features
from caplink.stages.match.dependence.between_fields import Dependence, Share
from caplink.stages.match.dependence.changes import CONTEXTS, Parents, source_pair_names
from caplink.stages.match.dependence.lookalikes import FLAWS, NO_LIMIT, Limits
from caplink.stages.match.fellegi_sunter.em import Training
from caplink.stages.match.fellegi_sunter.match_weights import Model
from caplink.stages.match.model_file import StoredField, StoredFieldModel, StoredLimit, StoredShift
from caplink.stages.match.prepare.steps import Prepared

VERSION = 2
"""Of a stored model. In version 1 a column had one parent at most, and no rates by source."""
# A model may have been stored before these were compared. They then get their built-in rates.
_MAY_BE_NEW = (*CIRCUMSTANCES, *ADDED_FIELDS)
# Version 1 compared a site's own numbers only within a source, at these levels. The shift makes
# such a column weigh nothing between sources, as it did then.
_WITHIN_SOURCES, _ALWAYS_DIFFERS = {"exact", "disputed", "different"}, 15.0


def describe_model(
    prepared: Prepared, training: Training, dependence: Dependence, candidate_pairs: int
) -> StoredFieldModel:
    """Return a learned model in the form that is stored."""
    model, features = training.model, prepared.profiles.features
    return StoredFieldModel(
        method="probabilistic",
        version=VERSION,
        candidate_pairs=candidate_pairs,
        left_out=list(prepared.left_out),
        profiles=len(prepared.profiles),
        rounds=training.rounds,
        converged=training.converged,
        true_pairs=training.true_pairs,
        faint_per_doubtful=training.faint_per_doubtful,
        match_odds=float(model.match_odds),
        twin_odds=float(model.twin_odds),
        swap_rate=float(model.swap_rate),
        fresh_share=float(model.fresh_share),
        twin_doubt=float(model.twin_doubt),
        name_doubt=float(model.name_doubt),
        renamed=float(model.renamed),
        fields={name: _describe_field(name, features, model, dependence) for name in features},
    )


def _describe_field(
    name: str, features: Features, model: Model, dependence: Dependence
) -> StoredField:
    parents = model.parents.get(name, ())
    levels = [level.name for level in features[name].comparer.levels][1:]
    contexts = CONTEXTS if parents else CONTEXTS[:1]
    rows = zip(contexts, model.m[name][:, 1:].tolist(), strict=False)
    causes = dependence.get(name, {})
    shifts = zip(source_pair_names(features), model.shifts.get(name, ()), strict=False)
    return StoredField(
        m={context: dict(zip(levels, row, strict=True)) for context, row in rows},
        parent=parents[0] if parents else None,
        parents=list(parents),
        shifts=[
            StoredShift(
                sources=sorted(sources),
                log_odds_ratios=dict(zip(contexts, row.tolist(), strict=False)),
            )
            for sources, row in shifts
            if row.any()
        ],
        shared_through={cause: share.near for cause, share in causes.items()},
        equal_through={cause: share.equal for cause, share in causes.items()},
        lookalikes=[
            StoredLimit(flaws=FLAWS[flaw], level=levels[level - 1], log_odds=float(limit))
            for (flaw, level), limit in np.ndenumerate(model.limits.get(name, np.empty((0, 0))))
            if limit != NO_LIMIT
        ],
    )


def restore_model(
    stored: StoredFieldModel, features: Features, profiles: int
) -> tuple[Training, Dependence]:
    """Rebuild a stored model for a study with this many profiles.

    The odds of a random pair fall as the study grows; all else stays as it was.
    """
    fields = stored["fields"]
    if stored.get("version", 1) > VERSION:
        raise InputError(
            "The frozen model was learned by a later caplink. Upgrade, or remove matching.freeze."
        )
    if new := sorted(set(features) - set(fields) - set(_MAY_BE_NEW)):
        raise InputError(
            f"The frozen model has not learned {', '.join(new)}. Remove matching.freeze for one "
            "run, and freeze that run's model."
        )
    m = dict(Model.unlearned(features, profiles).m)
    for name in set(features) & set(fields):
        rows = [
            fields[name]["m"].get(context, fields[name]["m"][CONTEXTS[0]]) for context in CONTEXTS
        ]
        m[name] = np.array(
            [
                [row.get(level.name, level.prior) for level in features[name].comparer.levels]
                for row in rows
            ]
        )
    model = Model(
        m,
        match_odds=stored["match_odds"] * stored["profiles"] / profiles,
        twin_odds=stored["twin_odds"] * stored["profiles"] / profiles,
        swap_rate=stored["swap_rate"],
        fresh_share=stored["fresh_share"],
        twin_doubt=stored["twin_doubt"],
        name_doubt=stored.get("name_doubt", Model.name_doubt),
        renamed=stored["renamed"],
        limits=_limits(fields, features),
        parents=_parents(fields, features),
        shifts=_shifts(fields, features),
    )
    causes = {
        name: {
            cause: Share(near, field.get("equal_through", {}).get(cause, near))
            for cause, near in field["shared_through"].items()
            if cause in features
        }
        for name, field in fields.items()
        if name in features
    }
    training = Training(
        model, 0, stored["converged"], stored["true_pairs"], stored["faint_per_doubtful"]
    )
    return training, {name: shares for name, shares in causes.items() if shares}


def _parents(fields: Mapping[str, StoredField], features: Features) -> Parents:
    parents = {}
    for name in (name for name in features if name in fields):
        stored = fields[name].get("parents", [fields[name]["parent"] or ""])
        if present := tuple(parent for parent in stored if parent in features):
            parents[name] = present
    return parents


def _shifts(fields: Mapping[str, StoredField], features: Features) -> dict[str, Floats]:
    """Return the stored shifts. A source that is new gets none, and so the whole study's rates."""
    position = {frozenset(pair): at for at, pair in enumerate(source_pair_names(features))}
    shifts: dict[str, Floats] = {}
    for name in (name for name in features if name in fields):
        if name != "client_id" and set(fields[name]["m"][CONTEXTS[0]]) == _WITHIN_SOURCES:
            across = [[len(pair) > 1] * len(CONTEXTS) for pair in position]
            shifts |= {name: _ALWAYS_DIFFERS * np.array(across)} if across else {}
        for shift in fields[name].get("shifts", []):
            if (at := position.get(frozenset(shift["sources"]))) is not None:
                table = shifts.setdefault(name, np.zeros((len(position), len(CONTEXTS))))
                table[at] = [shift["log_odds_ratios"].get(context, 0) for context in CONTEXTS]
    return shifts


def _limits(fields: Mapping[str, StoredField], features: Features) -> Limits:
    limits: Limits = {}
    for name in (name for name in features if name in fields):
        comparer = features[name].comparer
        for limit in fields[name].get("lookalikes", []):
            table = limits.setdefault(name, np.full((len(FLAWS), len(comparer.levels)), NO_LIMIT))
            table[FLAWS.index(limit["flaws"]), comparer.level(limit["level"])] = limit["log_odds"]
    return limits
