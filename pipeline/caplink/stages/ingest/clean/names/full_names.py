"""Tell the given, middle and family names apart in a name that was written whole."""

import re

from caplink.stages.ingest.clean.names import words
from caplink.stages.ingest.clean.names.parsing import ParsedName

NameParts = tuple[list[str], list[str], list[str]]
"""The parts of the given, middle and family name."""

_SYLLABLES = "\u3005\u3400-\u9fff\U00020000-\U0002ffff\uac00-\ud7a3"
_EAST_ASIAN = re.compile(f"[{_SYLLABLES}][{_SYLLABLES}\u3041-\u30ff ]*")
_DOUBLE_SURNAMES = tuple(
    words.folded(
        "欧阳 司马 上官 诸葛 司徒 东方 夏侯 皇甫 慕容 令狐 尉迟 公孙 长孙 宇文 端木 南宫 轩辕 "
        "西门 独孤 申屠 澹台 万俟 闻人 歐陽 司馬 諸葛 東方 남궁 황보 제갈 독고 사공"
    )
)
_COMMON_SURNAMES = frozenset(
    "王李张刘陈杨黄赵吴周徐孙马朱胡郭何林罗高郑梁谢宋唐许韩邓冯曹彭曾肖田董潘袁蔡蒋余于杜叶程魏苏吕丁"
    "任卢姚沈钟姜崔谭陆范汪廖石金韦贾夏付方邹熊白孟秦邱侯江尹薛闫段雷龙黎史陶贺毛郝顾龚邵万覃武钱戴严"
    "莫孔向常单解張劉陳楊黃趙吳孫馬羅鄭謝許韓鄧馮葉蘇呂盧鍾蕭"
    "김이박최정강조윤장임한오서신권황안송류전홍고문양손배백허유남심노하곽성차주우구민나진지엄채원천방공"
)
_USUAL_SYLLABLES = 3
"""In a Chinese or Korean name. A longer one has a family name of two, as most Japanese ones do."""
_CONJUNCTIONS = ("y", "i")


def is_east_asian(name: str) -> bool:
    return not name.isascii() and _EAST_ASIAN.fullmatch(name) is not None


def looks_whole(box: ParsedName) -> bool:
    """True if one box could hold both a given and a family name."""
    name = "".join(box.parts)
    if is_east_asian(name):
        return len(name) >= _USUAL_SYLLABLES and (
            name[0] in _COMMON_SURNAMES or name.startswith(_DOUBLE_SURNAMES)
        )
    if len(box.clauses) > 1:
        return True
    joining = words.PARTICLES | words.BOUND_STARTS
    return len(box.parts) > 1 and box.parts[0] not in joining


def split(box: ParsedName, family_first: bool) -> NameParts:
    """The given, middle and family parts of a name that was written whole."""
    given, family = _given_and_family(box, family_first)
    size = _bound(given, 0)
    return given[:size], given[size:] + box.nicknames, family + box.former_names


def _given_and_family(box: ParsedName, family_first: bool) -> tuple[list[str], list[str]]:
    parts = box.parts
    if len(box.clauses) > 1:
        return parts[len(box.clauses[0]) :], box.clauses[0]
    if is_east_asian("".join(parts)):
        return _east_asian(parts)
    if len(parts) < 2:
        return ([], parts) if box.titled else (parts, [])
    if family_first:
        size = min(_bound(parts, 0, words.PARTICLES), len(parts) - 1)
        return parts[size:], parts[:size]
    start = len(parts) - 1
    while start > 1 and parts[start - 1] in words.PARTICLES | words.BOUND_STARTS:
        start -= 1
    # Ortega y Gasset, but not the initial of John Y Smith.
    if start > 2 and parts[start - 1] in _CONJUNCTIONS:
        start -= 2
    return parts[:start], parts[start:]


def _bound(parts: list[str], start: int, joining: frozenset[str] = frozenset()) -> int:
    """Where the name that begins at `start` ends."""
    if start < len(parts) and (parts[start] in joining or parts[start] in words.BOUND_STARTS):
        return _bound(parts, start + 1, words.PARTICLES)
    return start + 1


def _east_asian(parts: list[str]) -> tuple[list[str], list[str]]:
    """The given and the family name.

    The family name comes first, unless a space shows that a common one stands last.
    """
    if len(parts) == 2:
        first, last = parts
        turned = len(first) > 1 and last in _COMMON_SURNAMES and first not in _DOUBLE_SURNAMES
        return ([first], [last]) if turned else ([last], [first])
    name = "".join(parts).replace(" ", "")
    double = len(name) >= _USUAL_SYLLABLES and name.startswith(_DOUBLE_SURNAMES)
    long = len(name) > _USUAL_SYLLABLES and name[0] not in _COMMON_SURNAMES
    cut = 2 if double or long else 1
    return [name[cut:]], [name[:cut]]
