"""Habits of people and of registries that make one person look like two, or two like one."""

from caplink.simulate.habits import births, naming, numbers, scripts
from caplink.simulate.habits.base import Habit, IntakeForms

HABITS = {
    "other_scripts": Habit(scripts.give_names, told=scripts.own_script_at_one_source),
    "everyday_names": Habit(naming.give_middle_names, told=naming.legal_or_everyday),
    "middle_as_first": Habit(naming.give_middle_names, told=naming.middle_as_first),
    "second_surnames": Habit(naming.give_second_surnames, told=naming.drop_second_surnames),
    "fathers_and_sons": Habit(births.name_sons_after_fathers, filed=births.add_suffixes),
    "titles": Habit(filed=naming.add_titles),
    "one_box": Habit(filed=naming.both_in_one_box),
    "initials_source": Habit(filed=naming.initials_at_one_source),
    "january_first": Habit(births.make_newcomers, filed=births.default_to_january_first),
    "national_ids": Habit(numbers.give_national_ids, filed=numbers.whole_ids),
    "masked_ids": Habit(numbers.give_national_ids, filed=numbers.masked_ids),
    "strangers_ids": Habit(numbers.give_national_ids, filed=numbers.strangers_ids),
    "client_numbers": Habit(filed=numbers.client_numbers),
    "restarting_client_numbers": Habit(filed=numbers.restarting_client_numbers),
    "provider_client_numbers": Habit(filed=numbers.provider_client_numbers),
    "phones": Habit(numbers.give_phones, filed=numbers.phones),
    "placeholder_names": Habit(filed=naming.placeholders),
}
"""In the order in which they act. Twins have consecutive ids wherever there are national ids."""

__all__ = ["HABITS", "Habit", "IntakeForms"]
