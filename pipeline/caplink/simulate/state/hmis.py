"""The homeless services' HUD HMIS CSV export. It has everyone who was enrolled, and no county."""

from datetime import date

import numpy as np
import pandas as pd

from caplink.simulate.state.writing import as_text, dates, serial, with_client_files

_PROJECTS = {"11": "Synthetic Night Shelter", "12": "Synthetic Street Outreach"}
# HUD's codes. To the question about substance use: no, alcohol, drugs, both, and not collected.
_MENTAL_HEALTH, _SUBSTANCE_USE = "9", "10"
_OF_CASES, _OF_OTHERS = ("2", "2", "3"), ("0", "0", "0", "0", "1", "99")
_SEXES = {"F": "0", "M": "1", "": "99"}
_DESTINATIONS = ("116", "101", "312", "410", "30")
_WITHOUT_SSN = 0.15
_DELETED = 0.01


def hmis_rows(rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    rows, size = with_client_files(rows, generator), len(rows)
    # No Social Security number begins with 9.
    people, person = np.unique(rows["person"], return_inverse=True)
    ssn = generator.integers(900_000_000, 1_000_000_000, len(people)).astype(str)[person]
    known = generator.random(size) > _WITHOUT_SSN
    deleted = ~rows["case"] & (generator.random(size) < _DELETED)
    answers = [generator.choice(options, size) for options in (_OF_CASES, _OF_OTHERS)]
    return rows.assign(
        record_id=serial(size, "{}", 100_001),
        ssn=np.where(known, ssn, ""),
        project=generator.choice(list(_PROJECTS), size),
        destination=generator.choice(_DESTINATIONS, size),
        deleted=dates(rows["admitted"].where(deleted), "{y}-{m:02}-{d:02} 16:45:00"),
        substance_use=np.where(rows["case"], *answers),
        mental_health=generator.choice(("0", "0", "1"), size),
    )


def hmis_files(rows: pd.DataFrame, start: date, end: date, sent: date) -> dict[str, str]:
    """The tables of one zip, by path. Each export has all the years again."""
    export = f"{sent:%Y%m%d}"
    created = dates(rows["admitted"], "{y}-{m:02}-{d:02} 09:30:00")
    audit = {"DateCreated": created, "DateUpdated": created, "UserID": "28"}
    audit |= {"DateDeleted": rows["deleted"], "ExportID": export}
    ids = {"EnrollmentID": rows["record_id"], "PersonalID": rows["client"] + 5000}

    def table(columns: dict[str, object]) -> pd.DataFrame:
        return pd.DataFrame(columns | audit, index=rows.index)

    client = {
        "PersonalID": ids["PersonalID"],
        "FirstName": rows["given_name"],
        "MiddleName": "",
        "LastName": rows["family_name"],
        "NameSuffix": "",
        "NameDataQuality": "1",
        "SSN": rows["ssn"],
        "SSNDataQuality": np.where(rows["ssn"] == "", "99", "1"),
        "DOB": rows["birth_date"],
        "DOBDataQuality": np.where(rows["birth_date"] == "", "99", "1"),
        "Sex": rows["sex"].map(_SEXES),
        "VeteranStatus": "0",
    }
    entry = {"ProjectID": rows["project"], "EntryDate": dates(rows["admitted"])}
    entry |= {"HouseholdID": "H" + rows["record_id"], "RelationshipToHoH": "1"}
    exit_ = {"ExitDate": dates(rows["discharged"]), "Destination": rows["destination"]}
    disabilities = [
        table(
            {"DisabilitiesID": rows["record_id"] + f"-{kind}", **ids}
            | {"InformationDate": entry["EntryDate"], "DisabilityType": kind}
            | {"DisabilityResponse": rows[answer], "DataCollectionStage": "1"}
        )
        for kind, answer in ((_MENTAL_HEALTH, "mental_health"), (_SUBSTANCE_USE, "substance_use"))
    ]
    about = {"ExportID": export, "SourceName": "Synthetic HMIS", "ExportDate": f"{sent} 08:00:00"}
    about |= {"ExportStartDate": str(start), "ExportEndDate": str(end), "HashStatus": "1"}
    projects = {"ProjectID": list(_PROJECTS), "ProjectName": list(_PROJECTS.values())}
    tables = {
        "Export": pd.DataFrame([about]),
        "Project": pd.DataFrame(projects | {"ProjectType": ["0", "4"]}).assign(ExportID=export),
        "Client": table(client).assign(DateDeleted="")[rows["opens"]],
        "Enrollment": table(ids | entry | {"EnrollmentCoC": "ZZ-500"}),
        "Exit": table({"ExitID": "X" + rows["record_id"]} | ids | exit_)[
            rows["discharged"].notna()
        ],
        "Disabilities": pd.concat(disabilities).sort_index(kind="stable"),
    }
    return {f"hmis_{sent}.zip/{name}.csv": as_text(content) for name, content in tables.items()}
