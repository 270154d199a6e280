"""CasADi's tape as x86-64 machine code, made in milliseconds and with no compiler.

A tape is a list of scalar operations with no branch. Each becomes the same SSE2 instruction, or the same call of the C
library, that CasADi's interpreter would reach, so the results are the same to the last bit. Only the dispatch is saved.
Encodings: Intel 64 and IA-32 Architectures Software Developer's Manual, volume 2.
"""

import ctypes
import mmap
import os
import platform
import sys
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from synloop.cache import switch

# An operation has its first operand in xmm0, where it leaves its result. rbp points to the function's inputs and
# outputs, and rbx to its own memory, which starts with these constants of 16 bytes each.
_CONSTANTS = np.repeat([0.0, 1.0, -0.0, np.array(2**63 - 1).view(float)], 2)
_ENTER = "53 55 50 48bb{} 48bd{}"  # push rbx, rbp, rax; mov rbx, ...; mov rbp, ...
_LEAVE = "58 5d 5b c3"  # pop rax, rbp, rbx; ret
_LOAD, _STORE = 0x10, 0x11  # movsd, each as f2 0f OPCODE MODRM OFFSET
_ARITHMETIC = {ca.OP_ADD: 0x58, ca.OP_MUL: 0x59, ca.OP_SUB: 0x5C, ca.OP_DIV: 0x5E}

_AS_NUMBER = "0f544310"  # andps xmm0, one
_ARE_TRUE = "f20fc2430004 f20fc24b0004"  # cmpneqsd xmm0, zero; cmpneqsd xmm1, zero
_OF_ONE = {
    ca.OP_SQ: "f20f59c0",  # mulsd xmm0, xmm0
    ca.OP_TWICE: "f20f58c0",  # addsd xmm0, xmm0
    ca.OP_SQRT: "f20f51c0",  # sqrtsd xmm0, xmm0
    ca.OP_NEG: "0f574320",  # xorps xmm0, sign
    ca.OP_FABS: "0f544330",  # andps xmm0, all but the sign
    ca.OP_INV: "0f28c8 0f284310 f20f5ec1",  # movaps xmm1, xmm0; movaps xmm0, one; divsd xmm0, xmm1
    ca.OP_NOT: "f20fc2430000" + _AS_NUMBER,  # cmpeqsd xmm0, zero
    # xmm1 = (0 < |x|); x's magnitude is cleared by it, and replaced by that of 1
    ca.OP_SIGN: "0f28d0 0f545330 0f57c9 f20fc2ca01 0f54d1 0f57c2 0f544b10 0f56c1",
    ca.OP_OUTPUT: "",
}
_OF_TWO = {  # the second operand is in xmm1
    ca.OP_LT: "f20fc2c101" + _AS_NUMBER,  # cmpltsd xmm0, xmm1
    ca.OP_LE: "f20fc2c102" + _AS_NUMBER,
    ca.OP_EQ: "f20fc2c100" + _AS_NUMBER,
    ca.OP_NE: "f20fc2c104" + _AS_NUMBER,
    ca.OP_AND: _ARE_TRUE + "0f54c1" + _AS_NUMBER,  # andps xmm0, xmm1
    ca.OP_OR: _ARE_TRUE + "0f56c1" + _AS_NUMBER,  # orps xmm0, xmm1
    ca.OP_IF_ELSE_ZERO: "f20fc2430004 0f54c1",
}
_CALLS_OF_ONE = {
    getattr(ca, f"OP_{name.upper()}"): name for name in ("exp", "log", "tanh", "expm1", "log1p", "erf", "cos", "acos")
}
_CALLS_OF_TWO = {ca.OP_POW: "pow", ca.OP_CONSTPOW: "pow", ca.OP_FMAX: "fmax", ca.OP_FMIN: "fmin"}


def is_available() -> bool:
    """On Linux and macOS with an Intel or AMD processor, unless SYNLOOP_NATIVE is off."""
    return os.name == "posix" and platform.machine() == "x86_64" and sys.maxsize > 2**32 and switch("SYNLOOP_NATIVE")


class Tape(NamedTuple):
    """Instruction k applies CasADi's `operation[k]` to the registers `first[k]` and `second[k]`, into `target[k]`.

    An input takes entry `second[k]`, an output sets entry `target[k]`, and a constant is the next of the `numbers`.
    """

    operation: np.ndarray
    target: np.ndarray
    first: np.ndarray
    second: np.ndarray
    numbers: np.ndarray
    inputs: int


def tape_of(function: ca.Function) -> Tape | None:
    """That of a function with one dense input and output.

    Asking for each instruction would take four times as long as finding their table, of four integers a row, in the
    serialised function. A sample is asked for. If that differs, this CasADi has another layout, and None is returned.
    """
    count, outputs = function.n_instructions(), function.nnz_out()
    letters = np.frombuffer(function.serialize().encode(), np.uint8) - ord("a")
    data = (letters[::2] + 16 * letters[1::2]).tobytes()
    last = np.array([ca.OP_OUTPUT, 0, *function.instruction_input(count - 1), outputs - 1], "<i4")
    if (start := data.rfind(last.tobytes()) - 16 * (count - 1)) < 0:
        return None
    table = np.frombuffer(data, "<i4", 4 * count, start).reshape(count, 4)
    operation, target, first, second = table.T.astype(np.intp)
    target = np.where(operation == ca.OP_OUTPUT, second, target)
    for k in range(0, count, count // 50 + 1):
        if (operation[k], target[k]) != (function.instruction_id(k), function.instruction_output(k)[-1]):
            return None
    numbers = table[operation == ca.OP_CONST, 2:].copy().view("<f8").ravel()
    return Tape(operation, target, first, second, numbers, function.nnz_in())


def translate(tape: Tape, vector: np.ndarray) -> Callable[[], None] | None:
    """Code that reads the inputs from the start of `vector`, and writes the outputs behind them.

    None if the tape has an operation that is not known here, or if the system does not let a program make code.
    """
    if not is_available() or not np.isin(tape.operation, [*_tails(), *_ARITHMETIC, ca.OP_INPUT, ca.OP_CONST]).all():
        return None
    memory = _aligned(np.concatenate([_CONSTANTS, tape.numbers, np.zeros(tape.target.max() + 1)]))
    enter = _ENTER.format(*(array.ctypes.data.to_bytes(8, "little").hex() for array in (memory, vector)))
    return _executable(bytes.fromhex(enter) + _assemble(tape) + bytes.fromhex(_LEAVE), memory, vector)


def _assemble(tape: Tape) -> bytes:
    """Inputs and constants are read where they lie. A result that only the next operation needs is never stored."""
    operation, target, first, second, numbers, inputs = tape
    is_input, is_constant, is_output = (operation == kind for kind in (ca.OP_INPUT, ca.OP_CONST, ca.OP_OUTPUT))
    is_shared = is_input | is_output
    place = np.select(
        [is_input, is_output, is_constant],
        [second, inputs + target, len(_CONSTANTS) + np.cumsum(is_constant) - 1],
        len(_CONSTANTS) + len(numbers) + target,
    )
    steps = np.flatnonzero(~(is_input | is_constant))
    writers = np.flatnonzero(~is_output)
    writers = writers[np.argsort(target[writers], kind="stable")]
    writes = target[writers] * len(target) + writers
    a, b = (writers[np.searchsorted(writes, slot[steps] * len(target) + steps) - 1] for slot in (first, second))

    kind, previous = operation[steps], np.append(-1, steps[:-1])
    swapped = (b == previous) & np.isin(kind, [ca.OP_ADD, ca.OP_MUL])
    a, b = np.where(swapped, b, a), np.where(swapped, a, b)
    loads, reads = a != previous, np.isin(kind, [*_ARITHMETIC, *_OF_TWO, *_CALLS_OF_TWO])
    stores = is_output[steps] | np.isin(steps, np.concatenate([a[loads], b[reads]]))

    def access(opcode: np.ndarray | int, register: np.ndarray | int, value: np.ndarray) -> np.ndarray:
        modrm = 0x83 + 2 * is_shared[value] + 8 * register
        return (0x0FF2 | opcode << 16 | modrm << 24 | 8 * place[value] << 32).astype("<i8")[:, None].view(np.uint8)

    opcodes, tails, lengths = np.full(256, _LOAD), np.zeros((256, 32), np.uint8), np.zeros(256, np.intp)
    opcodes[list(_ARITHMETIC)] = list(_ARITHMETIC.values())
    for known, tail in _tails().items():
        tails[known, : len(tail)], lengths[known] = list(tail), len(tail)
    pieces = [access(_LOAD, 0, a), access(opcodes[kind], opcodes[kind] == _LOAD, b), tails[kind]]
    pieces.append(access(_STORE, 0, steps))
    sizes = 8 * loads, 8 * reads, lengths[kind], 8 * stores
    used = [np.arange(piece.shape[1]) < size[:, None] for piece, size in zip(pieces, sizes, strict=True)]
    return np.hstack(pieces)[np.hstack(used)].tobytes()


@cache
def _tails() -> dict[int, bytes]:
    """The code of each operation but the four of arithmetic, once its operands are loaded."""
    library, texts = ctypes.CDLL(None), _OF_ONE | _OF_TWO
    for operation, name in (_CALLS_OF_ONE | _CALLS_OF_TWO).items():
        if hasattr(library, name) and (address := ctypes.cast(getattr(library, name), ctypes.c_void_p).value):
            texts[operation] = f"48b8{address.to_bytes(8, 'little').hex()} ffd0"  # mov rax, ...; call rax
    return {operation: bytes.fromhex(text) for operation, text in texts.items()}


def _aligned(numbers: np.ndarray) -> np.ndarray:
    """A copy that starts at a multiple of 16 bytes."""
    padded = np.empty(len(numbers) + 1)
    aligned = padded[padded.ctypes.data % 16 // 8 :][: len(numbers)]
    aligned[:] = numbers
    return aligned


def _executable(code: bytes, *arrays: np.ndarray) -> Callable[[], None] | None:
    """The pages are never writable and executable at once. They, and the arrays, live as long as the function."""
    pages = mmap.mmap(-1, len(code), mmap.MAP_PRIVATE)
    pages.write(code)
    address = ctypes.addressof(ctypes.c_char.from_buffer(pages))
    protect = ctypes.CDLL(None).mprotect
    if protect(ctypes.c_void_p(address), ctypes.c_size_t(len(code)), mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    run = ctypes.PYFUNCTYPE(None)(address)
    vars(run)["kept"] = pages, arrays
    return run
