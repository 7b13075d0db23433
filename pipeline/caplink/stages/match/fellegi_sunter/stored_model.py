"""The model as `model.json` holds it: numbers and the names of fields, never a value."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from caplink.common.fields import ADDED_FIELDS
from caplink.errors import InputError
from caplink.stages.match.compare.features import CIRCUMSTANCES, Features
from caplink.stages.match.dependence.between_fields import Dependence, Share
from caplink.stages.match.dependence.lookalikes import FLAWS, NO_LIMIT, Limits
from caplink.stages.match.fellegi_sunter.em import Training
from caplink.stages.match.fellegi_sunter.match_weights import CONTEXTS, Model, parent_of

_RATES = ("swap_rate", "fresh_share", "twin_doubt", "name_doubt", "renamed")
# A model may have been stored before these were compared. They then get their built-in rates.
_MAY_BE_NEW = (*CIRCUMSTANCES, *ADDED_FIELDS)


def describe_model(
    features: Features, training: Training, dependence: Dependence, profiles: int
) -> dict[str, Any]:
    model, fields = training.model, {}
    for name, feature in features.items():
        parent = parent_of(name, dependence)
        levels = [level.name for level in feature.comparer.levels][1:]
        rows = zip(CONTEXTS[: None if parent else 1], model.m[name][:, 1:].tolist(), strict=False)
        m = {context: dict(zip(levels, row, strict=True)) for context, row in rows}
        causes = dependence.get(name, {})
        fields[name] = {
            "m": m,
            "parent": parent,
            "shared_through": {cause: share.near for cause, share in causes.items()},
            "equal_through": {cause: share.equal for cause, share in causes.items()},
            "lookalikes": [
                {"flaws": FLAWS[flaw], "level": levels[level - 1], "log_odds": float(limit)}
                for (flaw, level), limit in np.ndenumerate(model.limits.get(name, np.empty((0, 0))))
                if limit != NO_LIMIT
            ],
        }
    return {
        "profiles": profiles,
        "rounds": training.rounds,
        "converged": training.converged,
        "true_pairs": training.true_pairs,
        "faint_per_doubtful": training.faint_per_doubtful,
        **{name: float(getattr(model, name)) for name in ("match_odds", "twin_odds", *_RATES)},
        "fields": fields,
    }


def restore_model(
    stored: Mapping[str, Any], features: Features, profiles: int
) -> tuple[Training, Dependence]:
    """The odds of a random pair fall as the study grows; all else stays as it was."""
    fields = stored.get("fields", {})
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
                [row.get(one.name, one.prior) for one in features[name].comparer.levels]
                for row in rows
            ]
        )
    odds = [stored[name] * stored["profiles"] / profiles for name in ("match_odds", "twin_odds")]
    rates = {name: stored[name] for name in _RATES if name in stored}
    model = Model(m, odds[0], odds[1], **rates, limits=_limits(fields, features))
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


def _limits(fields: Mapping[str, Any], features: Features) -> Limits:
    limits: Limits = {}
    for name, feature in features.items():
        shape = len(FLAWS), len(feature.comparer.levels)
        for one in fields.get(name, {}).get("lookalikes", []):
            table = limits.setdefault(name, np.full(shape, NO_LIMIT))
            table[FLAWS.index(one["flaws"]), feature.comparer.level(one["level"])] = one["log_odds"]
    return limits
