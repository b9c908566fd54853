"""The engine's modules in the dialect of llvmlite 0.43 and 0.44, which an older numba holds in place.

There, a pointer has a type. So every ``ptr`` becomes an ``i8*``, which is cast wherever memory is reached through it.
A constant vector lists all of its elements, since there is no ``splat``. And tan and tanh come from the C library.
"""

import re

_POINTER = r"i8\* (?P<pointer>[%\w.]+)"
_ACCESSES = [
    re.compile(pattern)
    for pattern in (
        rf"= load (?:atomic |volatile )?(?P<type>[^,]+), {_POINTER}",
        rf"store (?:atomic |volatile )?(?P<type><[^>]+>|\S+) .+, {_POINTER}",
        rf"atomicrmw \w+ {_POINTER}, (?P<type>\w+)",
    )
]
_ROOM = re.compile(r"(?P<name>\S+) = alloca (?P<type>[^,]+)")
_ADDRESS = re.compile(rf"(?P<name>\S+) = getelementptr (?P<type>[^,]+), {_POINTER}, (?P<indices>[^;]+)")


def for_old_llvm(module: str) -> str:
    module = re.sub(r"\bptr\b", "i8*", module).replace(".p0.p0.", ".p0i8.p0i8.")
    module = _with_tangents(module)
    structures = {name: fields.split(", ") for name, fields in re.findall(r"(%\w+) = type { (.+) }", module)}
    lines = enumerate(module.splitlines())
    return "\n".join(
        _with_casts(_without_splats(line), f"%typed.{number}", structures) for number, line in lines
    )


def _with_tangents(module: str) -> str:
    """LLVM would take their intrinsics for functions of that name, and call a null pointer."""
    declared = re.findall(r"(declare (.+) (@llvm\.(tanh?)\.(?:v(\d+))?f64)\(.+\))", module)
    for declaration, real, intrinsic, function, width in declared:
        body = [f"%y0 = call double @{function}(double %x)"] if not width else [f"%y0 = freeze {real} %x"]
        for lane in range(int(width or 0)):
            body += [
                f"%x{lane} = extractelement {real} %x, i64 {lane}",
                f"%value{lane} = call double @{function}(double %x{lane})",
                f"%y{lane + 1} = insertelement {real} %y{lane}, double %value{lane}, i64 {lane}",
            ]
        lines = [
            f"define internal {real} {intrinsic}({real} %x) #0 {{",
            *body,
            f"ret {real} %y{width or 0}",
            "}",
        ]
        module = module.replace(declaration, "\n".join(lines)).replace(
            intrinsic, f"@{function}_of_{width or 1}"
        )
    return module + "".join(
        f"\ndeclare double @{name}(double)" for name in sorted({each[3] for each in declared})
    )


def _without_splats(line: str) -> str:
    if not (vector := re.search(r"<(\d+) x ", line)):
        return line
    return re.sub(r"splat \((.+?)\)", lambda splat: f"<{', '.join([splat[1]] * int(vector[1]))}>", line)


def _with_casts(line: str, cast: str, structures: dict[str, list[str]]) -> str:
    if line.lstrip().startswith(";"):
        return line
    if room := _ROOM.search(line):
        return f"{cast}{line[room.end('name') :]}\n{room['name']} = bitcast {room['type']}* {cast} to i8*"
    found = _ADDRESS.search(line) or next(filter(None, (each.search(line) for each in _ACCESSES)), None)
    if not found:
        return line
    kind, pointer = found["type"], found["pointer"]
    casting = f"{cast} = bitcast i8* {pointer} to {kind}*\n"
    if found.re is not _ADDRESS:
        before, after = line[: found.start("pointer")].removesuffix("i8* "), line[found.end("pointer") :]
        return f"{casting}{before}{kind}* {cast}{after}"
    element = kind
    for index in found["indices"].split(", ")[1:]:
        if element in structures:
            element = structures[element][int(index.split()[1])]
        else:  # an array, such as [4 x double]
            element = element[1:-1].partition(" x ")[2]
    return (
        f"{casting}{cast}.at = getelementptr {kind}, {kind}* {cast}, {found['indices']}\n"
        f"{found['name']} = bitcast {element}* {cast}.at to i8*"
    )
