"""What each field is called on the screen of columns, and the help beside its menu."""

FIELD_WORDS = {
    "full_name": ("Whole name", "It is read as given name | family name"),
    "given_name": ("Given name", "The first name"),
    "family_name": ("Family name", "The surname"),
    "code": ("Client code", "Made from the name and birth date"),
    "birth_date": ("Birth date", "The best clue beside the name"),
    "sex": ("Sex", "For the estimate by sex"),
    "admitted": ("Date seen", "Of the visit, admission or booking"),
    "discharged": ("Date left", "Of a stay. Blank means still there"),
    "died": ("Date of death", "Nobody is expected on a list after it"),
    "client_id": ("Client number", "The site’s own number for the person"),
    "record_id": ("Record number", "Of this visit. It is stored in the clear"),
    "national_id": ("National id", "One that all sites have, such as the SSN"),
    "area": ("Area", "The district or county of the home"),
    "postcode": ("Postcode", "Of the home. A lookup gives its area"),
    "age": ("Age", "At the visit, if there is no birth date"),
    "middle_name": ("Middle name", "Or its initial"),
    "second_family_name": ("Second family name", "As in Spanish names"),
    "name_suffix": ("Suffix", "Such as Jr or III"),
    "initials": ("Initials", "Where the site keeps no name"),
    "mother_given_name": ("Mother’s given name", "Some client codes are made from it"),
    "phone": ("Phone", "Helps to tell namesakes apart"),
    "address": ("Address", "Helps to tell namesakes apart"),
    "birth_year": ("Year of birth", "Where there is no whole birth date"),
    "birth_month": ("Month of birth", "Where the date is in parts"),
    "birth_day": ("Day of birth", "Where the date is in parts"),
    "female": ("Female, ticked", "Where each sex has a yes/no column"),
    "male": ("Male, ticked", "Where each sex has a yes/no column"),
    "admitted_else": ("Date seen, if blank", "Stands in where the date seen is missing"),
    **{
        f"{date}_{part}": (f"{part.capitalize()} {word}", "Where the date is in parts")
        for date, word in (("admitted", "seen"), ("discharged", "left"), ("died", "of death"))
        for part in ("year", "month", "day")
    },
}
USUAL_FIELDS = ("full_name", "given_name", "family_name", "birth_date", "sex", "admitted")
"""Offered first for a list in which hardly anything was recognised."""
