"""A format that is not read is named, with a remedy."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from caplink import InputError
from caplink.stages.ingest import unread_file_checks
from tests.helpers import configure
from tests.stages.ingest.formats.samples import read_columns

TABLE = b"given_name,family_name\nEdwina,Quarles\n"
DECLARED = '<?xml version="1.0"?>\n'
CLIENTS = "<clients>\n  <client><given_name>Edwina</given_name></client>\n</clients>"


def tar():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return data.getvalue()


def word():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("word/document.xml", "Edwina")
    return data.getvalue()


FILES = {
    "xml": ((DECLARED + CLIENTS).encode(), "is XML.*CSV or xlsx"),
    "undeclared": (CLIENTS.encode("utf-8-sig"), "is XML"),
    "utf-16": ((DECLARED + CLIENTS).encode("utf-16"), "is XML"),
    "excel": (b'<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "as xlsx"),
    "fhir": (f'{DECLARED}<Bundle xmlns="http://hl7.org/fhir">'.encode(), "bulk export"),
    "redcap": (b'<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3">', "REDCap.*CSV"),
    "xhtml": (f"{DECLARED}<!DOCTYPE html><html>".encode(), "web page"),
    "hl7": (b"MSH|^~\\&|ADT|\rPID|1||||Quarles^Edwina", "HL7 version 2"),
    "x12": (b"ISA*00*          *00*", "X12"),
    "rds": (gzip.compress(b"X\n\0\0\0\3\0\4"), "write.csv"),
    "pdf": (b"%PDF-1.7\n\xe2\xe3\0", "PDF"),
    "word": (word(), "Word document"),
    "bz2": (bz2.compress(TABLE), "Unpack"),
    "xz": (lzma.compress(TABLE), "Unpack"),
    "tgz": (gzip.compress(tar()), "tar archive"),
    "pgp": (b"-----BEGIN PGP MESSAGE-----\n", "Decrypt"),
    "dump": (b"--\n-- PostgreSQL database dump\n--\n", "export its tables"),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_error_names_the_format_and_quotes_nobody(kind):
    content, words = FILES[kind]
    with pytest.raises(InputError, match=words) as refusal:
        read_columns(content)
    assert "Edwina" not in str(refusal.value)


@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_table_whose_headers_look_like_tags_is_read(separator):
    columns = read_columns(b"<given_name>,<sex>\nEdwina,F\n".replace(b",", separator.encode()))
    assert columns == {"<given_name>": ["Edwina"], "<sex>": ["F"]}


def test_a_delivery_in_xml_beside_the_inputs_is_no_mere_document(study):
    study.write("a.csv", TABLE).write("march.xml", CLIENTS)
    (check,) = unread_file_checks(configure("a")[0], study.folder)
    assert check.code == "file_unread"
