"""Convert a model of fields in the clear to its stored form, and back."""

from collections.abc import Mapping

import numpy as np

from caplink.common.fields import ADDED_FIELDS
from caplink.errors import InputError
from caplink.stages.match.compare.features import CIRCUMSTANCES, Feature, Features
from caplink.stages.match.dependence.between_fields import Dependence, Share
from caplink.stages.match.dependence.lookalikes import FLAWS, NO_LIMIT, Limits
from caplink.stages.match.fellegi_sunter.em import Training
from caplink.stages.match.fellegi_sunter.match_weights import CONTEXTS, Model, parent_of
from caplink.stages.match.model_file import StoredField, StoredFieldModel, StoredLimit
from caplink.stages.match.prepare.steps import Prepared

# A model may have been stored before these were compared. They then get their built-in rates.
_MAY_BE_NEW = (*CIRCUMSTANCES, *ADDED_FIELDS)


def describe_model(
    prepared: Prepared, training: Training, dependence: Dependence, candidate_pairs: int
) -> StoredFieldModel:
    """Return a learned model in the form that is stored."""
    model, features = training.model, prepared.profiles.features
    return StoredFieldModel(
        method="probabilistic",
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
        fields={name: _describe_field(features[name], model, dependence) for name in features},
    )


def _describe_field(feature: Feature, model: Model, dependence: Dependence) -> StoredField:
    name, parent = feature.name, parent_of(feature.name, dependence)
    levels = [level.name for level in feature.comparer.levels][1:]
    contexts = CONTEXTS if parent else CONTEXTS[:1]
    rows = zip(contexts, model.m[name][:, 1:].tolist(), strict=False)
    causes = dependence.get(name, {})
    return StoredField(
        m={context: dict(zip(levels, row, strict=True)) for context, row in rows},
        parent=parent,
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


def _limits(fields: Mapping[str, StoredField], features: Features) -> Limits:
    limits: Limits = {}
    for name in (name for name in features if name in fields):
        comparer = features[name].comparer
        for limit in fields[name].get("lookalikes", []):
            table = limits.setdefault(name, np.full((len(FLAWS), len(comparer.levels)), NO_LIMIT))
            table[FLAWS.index(limit["flaws"]), comparer.level(limit["level"])] = limit["log_odds"]
    return limits
