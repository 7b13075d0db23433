"""Names that one source keeps in their own script, and the others in Latin letters."""

import numpy as np
import pandas as pd

from caplink.simulate.habits.base import IntakeForms
from caplink.simulate.names import NamePool

_SHARE = 0.3
"""Of people, in all the communities together."""
# Women's, men's and family names, each followed by spellings that a model wrote down.
_COMMUNITIES = (
    (
        "مريم Maryam Mariam; زينب Zainab Zeinab; نور Nour Noor; هدى Huda Hoda; سلمى Salma; "
        "نرگس Narges; شيرين Shirin Shereen; ياسمين Yasmin Yasmine; رقية Ruqayya Rokia",
        "محمد Mohammed Muhammad; طارق Tariq Tarek; وليد Walid Waleed; مهدي Mahdi Mehdi; "
        "عبدالعزيز Abdulaziz Abdel-Aziz; بلال Bilal; ياسر Yasser Yasir; جواد Javad Jawad; "
        "هشام Hisham Hicham; فيصل Faisal Faysal; سليمان Suleiman Sulayman; بهرام Bahram",
        "المصري Al-Masri Elmasry; النجار Najjar Al-Najar; صالح Saleh Salih; حمدان Hamdan; "
        "الزهراني Al-Zahrani Alzahrani; موسوی Mousavi Musavi; شاهين Shaheen Chahine; "
        "درويش Darwish Darweesh; کاظمی Kazemi; عوض Awad; الحاج Hajj El-Hage; جابر Jaber Gaber; "
        "طاهری Taheri; سلطان Sultan Soltan; بركات Barakat; قريشي Qureshi Quraishi",
    ),
    (
        "서연 Seo-yeon Suh-yun; 지우 Ji-woo Jiwoo; 미경 Mi-kyung Migyeong; 은주 Eun-joo Eunju; "
        "수빈 Soo-bin Subin; 혜진 Hye-jin Hae-jin; 정숙 Jung-sook Jeongsuk",
        "성호 Sung-ho Seongho; 도윤 Do-yoon Doyun; 재원 Jae-won; 병철 Byung-chul Byeongcheol; "
        "승현 Seung-hyun Sunghyun; 태양 Tae-yang; 광수 Kwang-soo Gwangsu; 종욱 Jong-wook Jonguk",
        "김 Kim; 이 Lee Yi; 박 Park; 최 Choi; 정 Jung Chung; 강 Kang; 조 Cho Jo; 장 Jang Chang; "
        "임 Lim Im; 한 Han; 오 Oh; 서 Seo Suh; 황 Hwang; 전 Jeon Chun; 문 Moon Mun; 배 Bae",
    ),
    (
        "Юлія Yuliia Julia; Ольга Olha Olga; Тетяна Tetiana Tetyana; Ксенія Kseniia Xenia; "
        "Надія Nadiia Nadiya; Людмила Liudmyla Lyudmila",
        "Сергій Serhii Sergiy; Андрій Andrii Andriy; Євген Yevhen Ievgen; Максим Maksym Maxim; "
        "Василь Vasyl Wasyl; Юрій Yurii Jurij; Ігор Ihor Igor; Михайло Mykhailo Mihaylo",
        "Шевчук Shevchuk Szewczuk; Бойко Boiko Boyko; Ткаченко Tkachenko Tkatchenko; "
        "Мельник Melnyk Melnik; Кравець Kravets Krawec; Гончар Honchar Gonchar; Жук Zhuk Zuk; "
        "Поліщук Polishchuk Polischuk; Яценко Yatsenko Jacenko; Хоменко Khomenko Homenko",
    ),
)
_TABLES = [[[entry.split() for entry in names.split(";")] for names in own] for own in _COMMUNITIES]
_SPELLINGS = {own: spelt for tables in _TABLES for table in tables for own, *spelt in table}


def give_names(people: pd.DataFrame, pool: NamePool) -> None:
    """Give some people Arabic, Korean or Ukrainian names, in their own script."""
    generator, household = pool.generator, people["household"].to_numpy()
    chosen = (generator.random(len(people)) < _SHARE) & (np.bincount(household)[household] == 1)
    community = np.where(chosen, generator.integers(0, len(_TABLES), len(people)), -1)
    female = (people["sex"] == "F").to_numpy()
    for i, (women, men, families) in enumerate(_TABLES):
        for field, rows, table in (
            ("given_name", (community == i) & female, women),
            ("given_name", (community == i) & ~female, men),
            ("family_name", community == i, families),
        ):
            people.loc[rows, field] = generator.choice([own for own, *_ in table], rows.sum())


def own_script_at_one_source(forms: IntakeForms) -> None:
    """Put names in Latin letters at all sources but the first.

    A person mostly keeps to one spelling.
    """
    choice = forms.person + (forms.pick(0, 0, 0, 1) == 1)
    for field in ("given_name", "family_name"):
        names = forms.fields[field]
        for row in np.flatnonzero(forms.source > 0):
            if spelt := _SPELLINGS.get(names[row]):
                names[row] = spelt[choice[row] % len(spelt)]
