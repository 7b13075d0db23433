"""Recognise what clerks write in a discharge column for someone who has not left."""

from caplink.common.writing_systems import fold


def _phrases(*languages: str) -> frozenset[str]:
    return frozenset(fold(phrase) for phrases in languages for phrase in phrases.split(","))


# A cell must be one of these as a whole, since "not active" and "no longer in care" are not.
_WHOLE_CELLS = _phrases(
    "active, active client, current, current client, currently enrolled, currently in treatment,"
    "present, to present, to date, open, open case, ongoing, on going, continuing, continues,"
    "enrolled, inpatient, in care, in treatment, on treatment, in program, in programme, in house,"
    "in hospital, in custody, incarcerated, not discharged, not released, not exited",
    "en cours, actif, active, présent, présente, non sorti, non sortie, en traitement, hospitalisé,"
    "hospitalisée",
    "trvá, dosud, probíhá, pokračuje, aktivní, v léčbě, nepropuštěn, nepropuštěna",
    "activo, activa, en curso, vigente, actual, actualidad, en tratamiento, sin alta, sin egreso,"
    "ingresado, ingresada, internado, internada, hospitalizado, hospitalizada",
    "ativo, ativa, atual, em curso, em andamento, em tratamento, em aberto, sem alta",
    "aktiv, aktuell, laufend, offen, andauernd, bis heute, in Behandlung, nicht entlassen",
    "по настоящее время, по н.в., на лечении, в стационаре, лечится, не выписан, не выписана",
    "дотепер, по теперішній час, на лікуванні, у стаціонарі, триває, не виписаний, не виписана",
    "đang điều trị, đang nằm viện, chưa ra viện, chưa xuất viện, hiện tại",
    "กำลังรักษา, อยู่ระหว่างการรักษา, ปัจจุบัน",
    "aktif, dirawat, sedang dirawat, dalam perawatan, belum keluar, belum pulang, sekarang",
    "بستری, فعال, تحت درمان, در حال درمان, ادامه دارد, تاکنون, ترخیص نشده",
    "在院, 住院中, 在治, 治疗中, 未出院, 在押, 至今",
)
# The words for "still" and "not yet", which may be followed by any place or treatment.
_FIRST_WORDS = _phrases(
    "still, remains, not yet",
    "toujours, encore, pas encore",
    "stále, ještě, dosud",
    "aún, todavía, sigue, continúa, permanece",
    "ainda",
    "noch, weiterhin",
    "ещё, еще, всё ещё, все еще, продолжает, находится",
    "ще, досі, продовжує, перебуває",
    "vẫn, còn",
    "masih",
    "هنوز",
)
# Thai and Chinese put no space after them.
_FIRST_LETTERS = tuple(_phrases("ยัง", "仍, 尚未, 还在"))


def says_still_here(cell: str) -> bool:
    """True for "still here", "ongoing" and their like, in the languages that caplink knows."""
    if any(map(str.isdigit, cell)):
        return False
    text = fold(cell)
    return (
        text in _WHOLE_CELLS
        or text.startswith(_FIRST_LETTERS)
        or any(f"{text} ".startswith(f"{words} ") for words in _FIRST_WORDS)
    )
