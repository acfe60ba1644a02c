"""A module for each program's own format, and which of them a file is.

Each has `tables(path, encoding)`, and those of native result files also `mesh(path)`. They are imported on demand.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from betaflow.decoding import detect_encoding
from betaflow.errors import InputError
from betaflow.readers.tables import Damaged

_BY_FIRST_BYTES = {
    "calculix_frd": rb"    1C[^\n]{,80}\n    [123]",
    "vtk_xml": rb"(?s)(?:\xef\xbb\xbf)?\s*(?:<\?xml.{,200}?\?>\s*)?(?:<!--.{,2000}?-->\s*){,3}<VTKFile",
    "vtk_legacy": rb"(?i)# vtk DataFile",
    "exodus": rb"CDF[\1\2\5]|\x89HDF",
    "nastran_op2": rb"\x04\0{3}[\2\3]\0{3}\x04\0{3}|\0{3}\x04\0{3}[\2\3]\0{3}\x04|\x08\0{3}[\2\3]\0{7}\x08\0{3}",
    "ansys_rst": rb"(?s)d\0\0\0.{4}\x0c\0\0\0",
}
_BY_A_LINE = {
    "abaqus": r"^.? *(?i:abaqus) .{,80} (?:Date|DATE) .{,30} (?:Time|TIME) |^ +THE FOLLOWING TABLE IS PRINTED "
    r"|E I G E N V A L U E {4}O U T P U T",
    "calculix_dat": r"^ [a-zA-Z].{,150}(?:set ?\S+|contact elements) and time +-?\d\.\d+E[-+]\d+ *$"
    r"|^ +E I G E N V A L U E {3}O U T P U T|^ +B U C K L I N G {3}F A C T O R",
    "nastran_punch": r"^\$TITLE {3}=.*\n\$SUBTITLE=",
    "nastran_f06": r"^1.{,200}(?i:NASTRAN).{,60} PAGE +\d+ *$"
    r"|R E A L {3}E I G E N V A L U E S *\n(?:.*\n)?? +MODE +EXTR|^ +POINT ID\. +TYPE +T1 ",
    "lsdyna": r"^ {10,40}ls-dyna .{,60} date \d|^\{BEGIN LEGEND\}|t i m e +s t e p *\d+ +\( at time",
    "openfoam": r"^#.*\n[-+.\deE]+\s+(?:[-+.\deE]+\s+){,9}\(+[-+.\deE]+ [-+.\deE]+ [-+.\deE]+[ )]",
}
_CLOSED = {
    r".*\.odb": "an Abaqus output database, which only Abaqus can open. Write the results with a script that "
    "`abaqus python` runs, or print them to the .dat file with *NODE PRINT and *EL PRINT",
    r"(?:.*\.)?(?:d3plot|d3thdt|binout)\d*": "a binary LS-DYNA database. Ask for text with *DATABASE_NODOUT, "
    "*DATABASE_ELOUT or *DATABASE_GLSTAT and BINARY=1, or export a CSV file from LS-PrePost",
}


def program_of(path: Path, head: bytes, encoding: str | None) -> Any:
    """The module that knows the file which begins with `head`, or None."""
    for name, description in _CLOSED.items():
        if re.fullmatch(name, path.name.lower()) and b"\0\0" in head:
            raise InputError(f"{path} is {description}.")
    module = next((name for name, pattern in _BY_FIRST_BYTES.items() if re.match(pattern, head)), None)
    if module is None:
        text = head.decode(detect_encoding(head, encoding), "replace").lstrip("\ufeff")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        # Rows of plain numbers say nothing of the program, and the patterns would spend their time on them.
        text = re.sub(r"\n[-+.,;\deE \t\n]*\n", "\n", text)
        module = next((name for name, line in _BY_A_LINE.items() if re.search(line, text, re.MULTILINE)), None)
    return module and import_module(f"{__name__}.{module}")


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """A file whose counts and offsets do not hold shows in whichever operation first relies on them."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, EOFError, OSError, struct.error, zlib.error) as error:
        raise Damaged(f"{path} is cut off or damaged ({str(error)[:200]}). Write it again.") from None
