"""The matcher's mechanisms, and how each is switched off from outside the product.

A test that fails without a mechanism is marked `guards`. To confirm that they all do:
pytest tests/stages/match -m guards -p tests.benchmarks.mechanisms
"""

import dataclasses
import sys
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from caplink.stages import match
from caplink.stages.match.clustering.components import connect
from caplink.stages.match.prepare.placeholders import _varies


@dataclasses.dataclass(frozen=True)
class Mechanism:
    function: str
    """The name of a function, or `Class.method`, anywhere in the matcher."""
    without: Callable
    """Takes the function's result and then its arguments. Gives the result with no mechanism."""


def _zeros(result, *_):
    return np.zeros_like(result)


def _ones(result, *_):
    return np.ones_like(result)


def _first_argument(_, argument, *__):
    return argument


def _unchanged_and_no_checks(_, argument, *__):
    return argument, []


def _connected_pairs(grouping, profiles, group, pairs, scorer, _):
    """Plain transitive closure of the pairs that are likelier than not."""
    likely = scorer.score(pairs)[1] > 0.5 if len(pairs) else np.zeros(0, dtype=bool)
    first = np.unique(group, return_index=True)[1]
    left = np.r_[first[group], pairs.left[likely]]
    right = np.r_[np.arange(len(group)), pairs.right[likely]]
    return dataclasses.replace(grouping, person=connect(left, right, profiles.exclusive))


def _all_visible(result, *_):
    share, probability, _ = result
    return share, probability, np.ones_like(probability)


MECHANISMS = {
    "exchanged name columns": Mechanism("_exchanged", _zeros),
    "names cut to two letters": Mechanism("_initials_where_cut", _first_argument),
    "default birth dates": Mechanism("without_default_dates", _unchanged_and_no_checks),
    "placeholder names": Mechanism("_placeholder_names", _zeros),
    "placeholder codes": Mechanism("_on_unrelated_records", _zeros),
    "name order": Mechanism(
        "orient_names", lambda result, features, _: (features, np.zeros_like(result[1]))
    ),
    "column screening": Mechanism("vet_columns", _unchanged_and_no_checks),
    "disputed ids": Mechanism("_disputes", lambda result, *_: result[:, :0]),
    "source and stay": Mechanism("circumstances", lambda *_: {}),
    "name communities": Mechanism("log_name_lift", lambda *_: None),
    "established spellings": Mechanism(
        "_commonness", lambda _, frequencies, a, b, __: frequencies.rate(np.maximum(a, b))
    ),
    "odds of swapped names": Mechanism("UProbabilities.log_order_odds", _zeros),
    "dependence in u": Mechanism("measure_dependence", lambda *_: {}),
    "columns that change together": Mechanism("find_parents", lambda *_: {}),
    "rates by pair of sources": Mechanism("source_pairs", _zeros),
    "columns learn from sound pairs": Mechanism("_conflicting", _zeros),
    "years apart": Mechanism(
        "DateComparer._compare_years", lambda levels, own, _: np.full_like(levels, own.different)
    ),
    "contracted names": Mechanism("NameComparer._are_contracted", _zeros),
    "guessed ages": Mechanism("_of_all_ages", lambda _, owner, year: _varies(owner, year)),
    "namesakes with two ids": Mechanism("_measure_namesakes", lambda *_: np.inf),
    "twins with like names": Mechanism(
        "_disagreeing", lambda marks, _, field: marks & (field != "sex")
    ),
    "twins that the data allow": Mechanism("_twins_allowed", lambda *_: np.inf),
    "identical twins": Mechanism("_same_sex_against_twins", _zeros),
    "twins share sources": Mechanism("_source_against_twins", _zeros),
    "aliases": Mechanism("Model._alias_effect", _zeros),
    "lookalikes": Mechanism("measure_limits", lambda *_: {}),
    "likeliest twins": Mechanism("_likeliest_twins", lambda _, __, usual: usual),
    "leave one out": Mechanism("_leave_one_out", _zeros),
    "faint pairs fade": Mechanism("trust", _ones),
    "copied records": Mechanism("_without_copies", lambda _, __, ___, match, ____: match),
    "few sure pairs": Mechanism("_footing", lambda *_: 1.0),
    "tidy records": Mechanism("_tidiness", lambda *_: 0.0),
    "planted copies": Mechanism("Planted.weigh", _all_visible),
    "one-to-one in EM": Mechanism("_shared_out", _first_argument),
    "bridging records": Mechanism("_cannot_bridge", _ones),
    "cluster joining": Mechanism("join_clusters", _connected_pairs),
    "repeated values": Mechanism("repeat_rates", lambda rates, *_: dict.fromkeys(rates, 1.0)),
    "one name order": Mechanism("_one_name_order", _ones),
    "expected pairs": Mechanism("_Joiner._likely_pairs", lambda *_: 0.0),
    "one-to-one in clustering": Mechanism("cost_of_rivals", _zeros),
    "faults in bulk": Mechanism("find_fault", lambda *_: None),
    "token frequencies": Mechanism("crowding", _ones),
    "shared numbers in tokens": Mechanism("with_shared_numbers", _first_argument),
    "namesakes in tokens": Mechanism("_may_be_namesakes", _zeros),
    "relearning of tokens": Mechanism("_share_of_links_missed", lambda share, _: min(share, 0.1)),
}


@contextmanager
def switched_off(*names):
    """Run the matcher without these mechanisms."""
    with ExitStack() as patches:
        for name in names:
            mechanism = MECHANISMS[name]
            patches.enter_context(_intercepted(mechanism.function, mechanism.without))
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """As a plugin: run each marked test without its mechanism, and pass it only if it fails."""
    with switched_off(*(mark.args[0] for mark in item.iter_markers("guards"))):
        try:
            yield
        except Exception as failure:
            print("Without it:", failure)
            return
    pytest.fail("The test passes without its mechanism.", pytrace=False)


@contextmanager
def watching():
    """Run the whole matcher. Gives a set that fills with the mechanisms that changed anything."""
    fired = set()

    def watcher(name):
        def watch(result, *arguments):
            if name not in fired and not _same(
                result, MECHANISMS[name].without(result, *arguments)
            ):
                fired.add(name)
            return result

        return watch

    with ExitStack() as patches:
        for name, mechanism in MECHANISMS.items():
            patches.enter_context(_intercepted(mechanism.function, watcher(name)))
        yield fired


@contextmanager
def _intercepted(function, change):
    """Pass a function's result through `change`, in every module that has imported it."""
    class_name, _, name = function.rpartition(".")
    modules = [module for path, module in sys.modules.items() if path.startswith(match.__name__)]
    owners = [getattr(module, class_name, None) for module in modules] if class_name else modules
    owners = {owner for owner in owners if callable(getattr(owner, name, None))}
    originals = {getattr(owner, name) for owner in owners}
    if len(originals) != 1:
        raise LookupError(f"The matcher has {len(originals)} functions called {function}.")
    (original,) = originals

    def changed(*arguments):
        return change(original(*arguments), *arguments)

    with ExitStack() as patches:
        for owner in owners:
            patches.enter_context(mock.patch.object(owner, name, changed))
        yield


def _same(left, right):
    if left is right:
        return True
    if dataclasses.is_dataclass(left) and dataclasses.is_dataclass(right):
        return _same(vars(left), vars(right))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[name], right[name]) for name in left)
    if isinstance(left, tuple | list) and isinstance(right, tuple | list):
        return len(left) == len(right) and all(map(_same, left, right))
    if isinstance(left, pd.DataFrame | pd.Series):
        return left.equals(right)
    return bool(np.array_equal(left, right))
