"""Chinese: pinyin, Wade-Giles as Taiwan uses it, and the readings that only family names have."""

import re

from caplink.common.spellings.patterns import Choices, Pattern, table

# A dictionary gives these characters their everyday reading, which is another.
SURNAME_READINGS = table(
    "曾 zeng; 单 shan; 單 shan; 解 xie; 仇 qiu; 区 ou; 區 ou; 查 zha; 朴 piao; 乐 yue; 樂 yue; "
    "覃 qin; 盖 ge; 蓋 ge; 缪 miao; 繆 miao; 翟 zhai; 秘 bi; 种 chong; 繁 po; 召 shao; 折 she; "
    "员 yun; 能 nai; 句 gou; 隗 wei; 都 du; 重 chong; 沈 shen; 柏 bai; 薄 bo; 卜 bu; 贲 ben; "
    "郇 xun; 藏 zang; 褚 chu; 阚 kan; 粘 nian; 宓 fu; 祭 zhai; 谌 chen; 洗 xian; 乜 nie; "
    "长 chang; 長 chang; 尉 wei; 曲 qu; 佘 she; 车 che; 叶 ye; 尉迟 yuchi; 万俟 moqi; "
    "长孙 zhangsun; 澹台 tantai; 单于 chanyu"
)
# Cantonese and Hokkien, as in Hong Kong and Singapore. Each entry is simplified, then traditional.
_SOUTHERN = {
    character: spelt
    for characters, spelt in table(
        "王 wong ong; 黄黃 wong ng; 陈陳 chan tan; 李 lee; 张張 cheung teo; 刘劉 lau; 吴吳 ng goh; "
        "林 lam lim; 梁 leung; 杨楊 yeung; 何 ho; 郑鄭 cheng; 周 chow chau; 郭 kwok; 谢謝 tse; "
        "罗羅 law lo; 曾 tsang; 蔡 choi chua; 许許 hui koh; 邓鄧 tang; 叶葉 yip ip; 冯馮 fung; "
        "徐 tsui; 赵趙 chiu; 胡 wu woo; 苏蘇 so; 谭譚 tam; 萧蕭 siu; 潘 poon; 麦麥 mak; 袁 yuen"
    ).items()
    for character in characters
}
_WADE_GILES_STARTS = table("b p; d t; g k; j ch; q ch; zh ch; x hs; z ts; c ts; r j")
_WADE_GILES_ENDS = table("ong ung; iong iung; ian ien; ie ieh; ue ueh; ui uei; uo o; e o; i ih")
_WADE_GILES_WHOLE = table("yi i; yan yen; zi tzu; ci tzu; si szu ssu; er erh; you yu; ye yeh")
_CHANGED_ONLY_AFTER = table("i zh ch sh r; uo l d t n z c s zh ch r; e g k h; ui g k")
_SYLLABLE = re.compile("([zcs]h|[^aeiouv]?)(.*)")
_LONGEST_SURNAME = 2


def patterns(name: str) -> list[Pattern]:
    """The spelling patterns of a name. Any reading as a family name comes first."""
    found = [_sounds(name)]
    for size in range(1, min(len(name), _LONGEST_SURNAME) + 1):
        if reading := SURNAME_READINGS.get(name[:size]):
            found.insert(0, (_spellings(reading[0]), *_sounds(name[size:])))
    if name in _SOUTHERN:
        found.append((_SOUTHERN[name],))
    return found


def _sounds(characters: str) -> Pattern:
    from pypinyin import lazy_pinyin  # slow to load, and most studies never need it

    return tuple(map(_spellings, lazy_pinyin(characters))) if characters else ()


def _spellings(pinyin: str) -> Choices:
    """One syllable's spellings: pinyin first, then Wade-Giles."""
    if "v" in pinyin:  # It stands for ü.
        return tuple(pinyin.replace("v", vowel) for vowel in ("u", "v", "yu"))
    start, end = _SYLLABLE.findall(pinyin)[0]
    ends = _WADE_GILES_ENDS.get(end, ())
    # These endings change only after some sounds: Shih and Lo, but not Lih or Ho for Huo.
    if start not in _CHANGED_ONLY_AFTER.get(end, (start,)):
        ends = ()
    older = [
        first + last for first in _WADE_GILES_STARTS.get(start, (start,)) for last in ends or (end,)
    ]
    return tuple(dict.fromkeys((pinyin, *older, *_WADE_GILES_WHOLE.get(pinyin, ()))))
