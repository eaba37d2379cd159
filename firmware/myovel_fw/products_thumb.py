"""Thumb kernels for the correlations: block scaling, lagged products and lagged energies."""

# ruff: noqa: ANN001, ANN201, F821
# mypy: ignore-errors

import micropython
from micropython import const

_LDM = const(0xC800)  # | base << 8 | one bit a register; the base advances
_STM = const(0xC000)
_LDR_INDEXED = const(0x5800)  # | index << 6 | base << 3 | register
_CMP_R12 = const(0x4560)  # | register
_ADD_TO_LR = const(0x4486)  # | register << 3

# The operands of `correlate`, two samples at a time.
_LOAD_X = const(_LDM | 0 << 8 | 1 << 4 | 1 << 5)
_LOAD_NEAR_Y = const(_LDM | 1 << 8 | 1 << 6 | 1 << 7)
_LOAD_FAR_Y = const(_LDM | 2 << 8 | 1 << 6 | 1 << 7)
_PASS_BYTES = const(40)

_NARROW_BITS = const(12)
_SUM_SHIFT = const(7)


@micropython.asm_thumb
def rescale(r0, r1, r2):  # narrow, wide, job
    ldr(r3, [r2, 0])
    ldr(r4, [r2, 4])
    add(r3, r3, r4)
    lsl(r3, r3, 2)
    add(r3, r1, r3)  # the end of wide
    mov(r4, r1)
    mov(r5, 0)
    label(MEASURE)
    data(2, _LDM | 4 << 8 | 1 << 6)
    asr(r7, r6, 31)
    eor(r6, r7)
    orr(r5, r6)
    cmp(r4, r3)
    bcc(MEASURE)

    ldr(r6, [r2, 8])
    lsr(r5, r5, _NARROW_BITS)
    lsr(r5, r6)
    mov(r7, r6)  # the new shift
    beq(FITS)
    label(GROW)
    add(r7, 1)
    lsr(r5, r5, 1)
    bne(GROW)
    label(FITS)
    str(r7, [r2, 8])
    sub(r6, r7, r6)
    mov(r12, r6)

    mov(r5, 1)
    lsl(r5, r7)
    lsr(r5, r5, 1)  # half
    mov(r4, r1)
    label(NARROW)
    data(2, _LDM | 4 << 8 | 1 << 6)
    add(r6, r6, r5)
    asr(r6, r7)
    data(2, _STM | 0 << 8 | 1 << 6)
    cmp(r4, r3)
    bcc(NARROW)

    ldr(r4, [r2, 4])
    lsl(r4, r4, 2)
    add(r4, r1, r4)
    b(TEST)
    label(MOVE)
    data(2, _LDM | 4 << 8 | 1 << 6)
    data(2, _STM | 1 << 8 | 1 << 6)
    label(TEST)
    cmp(r4, r3)
    bcc(MOVE)
    mov(r0, r12)


@micropython.asm_thumb
def energy(r0, r1, r2, r3):  # energies, y, history, n
    lsl(r2, r2, 2)
    lsl(r3, r3, 2)
    add(r2, r1, r2)  # the first sample of the span, which then slides back to y
    mov(r4, r2)
    add(r5, r2, r3)
    mov(r7, 0)
    label(FIRST)
    data(2, _LDM | 4 << 8 | 1 << 6)
    mul(r6, r6)
    add(r7, r7, r6)
    cmp(r4, r5)
    bcc(FIRST)
    b(STORE)

    label(SLIDE)
    sub(r2, 4)
    ldr(r5, [r2, 0])
    data(2, _LDR_INDEXED | 3 << 6 | 2 << 3 | 6)
    mul(r5, r5)
    mul(r6, r6)
    add(r7, r7, r5)
    sub(r7, r7, r6)
    label(STORE)
    asr(r5, r7, _SUM_SHIFT)
    ldr(r6, [r0, 0])
    add(r6, r6, r5)
    data(2, _STM | 0 << 8 | 1 << 6)
    cmp(r2, r1)
    bne(SLIDE)
    mov(r0, 0)


# Two lags share each load of x, so four products cost 17 cycles; a pass of the loop does twenty.
# r0 x, r1 and r2 y at the nearer and the farther lag, r3 and lr their sums, r12 the last place in
# x where a whole pass fits.
@micropython.asm_thumb
def correlate(r0, r1, r2, r3):  # products, x, y, job
    mov(lr, r0)
    data(2, _LDM | 3 << 8 | 1 << 0 | 1 << 4 | 1 << 5)  # n, x_at, y_at
    lsl(r6, r0, 2)  # bytes of a block
    lsl(r4, r4, 2)
    add(r0, r1, r4)
    lsl(r5, r5, 2)
    add(r1, r2, r5)
    add(r4, r0, r6)
    sub(r4, _PASS_BYTES)
    mov(r12, r4)
    mov(r4, lr)  # products
    ldr(r5, [r3, 0])  # lags to go
    ldr(r7, [r3, 4])
    lsl(r7, r7, 2)  # bytes of a step
    b(NEXT_LAGS)

    label(PASS)
    data(2, _LOAD_X, _LOAD_NEAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    add(r3, r3, r6)
    add(r3, r3, r7)
    data(2, _LOAD_FAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    data(2, _ADD_TO_LR | 6 << 3, _ADD_TO_LR | 7 << 3)

    data(2, _LOAD_X, _LOAD_NEAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    add(r3, r3, r6)
    add(r3, r3, r7)
    data(2, _LOAD_FAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    data(2, _ADD_TO_LR | 6 << 3, _ADD_TO_LR | 7 << 3)

    data(2, _LOAD_X, _LOAD_NEAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    add(r3, r3, r6)
    add(r3, r3, r7)
    data(2, _LOAD_FAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    data(2, _ADD_TO_LR | 6 << 3, _ADD_TO_LR | 7 << 3)

    data(2, _LOAD_X, _LOAD_NEAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    add(r3, r3, r6)
    add(r3, r3, r7)
    data(2, _LOAD_FAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    data(2, _ADD_TO_LR | 6 << 3, _ADD_TO_LR | 7 << 3)

    data(2, _LOAD_X, _LOAD_NEAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    add(r3, r3, r6)
    add(r3, r3, r7)
    data(2, _LOAD_FAR_Y)
    mul(r6, r4)
    mul(r7, r5)
    data(2, _ADD_TO_LR | 6 << 3, _ADD_TO_LR | 7 << 3)
    label(TEST)
    data(2, _CMP_R12 | 0)
    bls(PASS)

    label(LEFT_OVER)
    mov(r4, r12)
    add(r4, _PASS_BYTES)
    cmp(r0, r4)
    beq(STORE)
    data(2, _LDM | 0 << 8 | 1 << 4, _LDM | 1 << 8 | 1 << 6, _LDM | 2 << 8 | 1 << 7)
    mul(r6, r4)
    mul(r7, r4)
    add(r3, r3, r6)
    data(2, _ADD_TO_LR | 7 << 3)
    b(LEFT_OVER)

    label(STORE)
    pop({r4, r5, r6, r7})
    asr(r3, r3, _SUM_SHIFT)
    ldr(r1, [r4, 0])
    add(r1, r1, r3)
    data(2, _STM | 4 << 8 | 1 << 1)
    sub(r5, 2)
    blt(DONE)
    mov(r3, lr)
    asr(r3, r3, _SUM_SHIFT)
    ldr(r1, [r4, 0])
    add(r1, r1, r3)
    data(2, _STM | 4 << 8 | 1 << 1)
    sub(r0, r0, r6)
    sub(r1, r2, r6)
    sub(r1, r1, r7)

    label(NEXT_LAGS)
    sub(r2, r1, r7)
    cmp(r5, 1)
    bgt(BEGIN)
    blt(DONE)
    mov(r2, r1)  # a last odd lag is done twice, rather than read before the start of y
    label(BEGIN)
    push({r4, r5, r6, r7})
    mov(r3, 0)
    mov(lr, r3)
    b(TEST)
    label(DONE)
    mov(r0, 0)
