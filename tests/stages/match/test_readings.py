import itertools

import numpy as np
import pyarrow as pa
import pytest
from faker.providers.person import en_US, fa_IR, ko_KR, ru_RU, zh_CN, zh_TW

from caplink.common.writing_systems import fold
from caplink.stages.match.compare.transliterations import Transliterations

# Model-labelled. The first of each is in its own script.
ONE_NAME_EACH = """
محمد Mohammed Muhammad Mohamed Mohammad Mohamad Mehmet Mohd; محمود Mahmoud Mahmud Mahmood;
أحمد Ahmed Ahmad; حسن Hassan Hasan; حسين Hussein Hossein Husain Hussain Hocine;
عبد_الرحمن Abdul_Rahman Abdelrahman Abdurrahman Abd_al-Rahman Abdulrahman Abderrahman;
عبدالله Abdullah Abdallah Abdollah Abdalla; الخطيب Al-Khatib El_Khatib Khatib Alkhateeb;
فاطمة Fatima Fatemeh Fatma Fatimah; يوسف Youssef Yusuf Yousef Youcef; مصطفى Mustafa
Mostafa Moustapha;
خالد Khaled Khalid; قاسمی Ghasemi Qasemi Kassimi; عائشة Aisha Aicha Ayesha; إبراهيم Ibrahim Ebrahim;
نور_الدين Noureddine Nuruddin Nour_El_Din; جمال Jamal Gamal Djamel; سمير Samir Sameer; سميرة Samira;
علی‌رضا Alireza Ali_Reza; محمدی Mohammadi; زهرا Zahra; پرویز Parviz Parvez; حسن‌زاده Hassanzadeh;
ليلى Layla Leila Laila; عثمان Othman Osman Uthman Usman; الشامي Shami Ash-Shami Al-Shami;
سعيد Said Saeed; إسماعيل Ismail Esmaeil Ismael; خديجة Khadija Khadijeh; يحيى Yahya Yehia;
이 Lee Yi Rhee; 박 Park Pak Bak; 최 Choi Choe; 정 Jung Jeong Chung; 김 Kim Gim; 윤 Yoon Yun;
노 Noh Roh; 임 Lim Im Yim; 권 Kwon; 신 Shin; 안 Ahn; 현우 Hyun-woo Hyeonu; 영희 Young-hee Yeonghui;
지훈 Ji-hoon Jihun; 은경 Eun-kyung Eun_Kyoung; 철수 Chul-soo Cheolsu; 김민준 Kim_Min-jun;
Юрий Yuri Yuriy Iurii Jurij Youri; Александр Alexander Aleksandr Alexandre; Пётр Pyotr Petr;
Евгений Evgeny Yevgeniy Evgenii; Наталья Natalia Natalya; Щербаков Shcherbakov Scherbakov;
Григорій Hryhorii Grigoriy; Михаил Mikhail Michail Mihail; Ђорђевић Đorđević Djordjevic;
Γιώργος Giorgos Yorgos; Παπαδόπουλος Papadopoulos;
曾 Zeng Tseng Tsang; 单 Shan; 解 Xie; 仇 Qiu; 吕 Lu Lyu Lv; 张 Zhang Chang Cheung; 小明 Xiaoming
Hsiao-ming;
曾小明 Zeng_Xiaoming; 尉迟 Yuchi; राहुल rahul
"""
GROUPS = [
    [fold(name).replace(" ", "") for name in group.split()] for group in ONE_NAME_EACH.split(";")
]


def alike_pairs(names):
    names = sorted(set(names))
    a, b = np.divmod(np.arange(len(names) ** 2), len(names))
    readings = Transliterations(pa.array(names))
    alike, keys = readings.alike(a, b), readings.blocking_keys()
    assert all((key[a] == key[b])[alike].all() and (key[a] >= 0)[alike].all() for key in keys)
    return {(names[i], names[j]) for i, j in zip(a[alike], b[alike], strict=True)}


def test_a_name_is_like_its_own_spellings_and_no_others():
    expected = {(own, spelt) for own, *others in GROUPS for spelt in others}
    found = alike_pairs(itertools.chain(*GROUPS))
    assert found == {pair[::-1] for pair in found}
    found = {(one, other) for one, other in found if not one.isascii()}
    assert sorted(expected - found) == []
    assert sorted(found - expected) == []


@pytest.mark.parametrize("names", [["lee", "yi", "mohamed", "muhammad"], ["حسن", "حسین"], []])
def test_one_script_has_no_readings(names):
    readings = Transliterations(pa.array(names, pa.string()))
    assert readings.blocking_keys() == []
    assert not readings.alike(np.arange(len(names)), np.arange(len(names))[::-1]).any()


def folded(*lists):
    return {fold(name).replace(" ", "") for names in lists for name in names}


@pytest.mark.slow
@pytest.mark.parametrize("locale", [fa_IR, ko_KR, ru_RU, zh_CN])
def test_unrelated_names_are_seldom_alike(locale):
    own = folded(locale.Provider.first_names, locale.Provider.last_names)
    english = folded(en_US.Provider.first_names, en_US.Provider.last_names)
    assert len(alike_pairs(own | english)) / 2 < len(own) * len(english) / 5000


@pytest.mark.slow
def test_most_taiwanese_spellings_are_found():
    names = zh_TW.Provider
    spelt = folded(names.first_romanized_names, names.last_romanized_names)
    found = alike_pairs(spelt | folded(names.first_names, names.last_names))
    assert len(spelt & {one for one, _ in found}) > 0.95 * len(spelt)
