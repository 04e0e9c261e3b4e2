"""A Griffe extension for the manual, which shows each type as its docstring words it.

Griffe reads a type as Python where it can, and so turns `"auto" or bool` into `auto or bool`.
"""

import re

import griffe

ENTRY = re.compile(r"^([\w*, ]+?) : (.+?)(?:, optional)?$", re.MULTILINE)


class TypesAsWritten(griffe.Extension):
    def on_object(self, *, obj, **_):
        if not (obj.docstring and (entries := ENTRY.findall(obj.docstring.value))):
            return
        types = {name: kind for names, kind in entries for name in (names, *names.split(", "))}
        for section in obj.docstring.parsed:
            if section.kind.value in ("parameters", "other parameters", "attributes"):
                for entry in section.value:
                    entry.annotation = types.get(entry.name, entry.annotation)
