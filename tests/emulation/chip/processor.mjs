// One boot of the RP2040: rp2040js, with PIO kept in step with the clock and a flash chip that
// can be written and takes time over it.
import { RP2040 } from './library.mjs';

const PAGE_PROGRAM_NS = 0.4e6; // typical of the Pico's W25Q16
const WATCHDOG = 0x40058;

export class Processor {
  constructor(clock, rom, flash, { eraseNs }) {
    const mcu = (this.mcu = new RP2040(clock));
    const ignore = () => {};
    mcu.logger = { debug: ignore, info: ignore, warn: ignore, error: (_, text) => this.fault(text) };
    mcu.loadBootrom(new Uint32Array(Uint8Array.from(rom).buffer));
    mcu.flash.set(flash);
    mcu.core.PC = 0x10000000;
    mcu.onBreak = () => this.fault(`breakpoint or hard fault at 0x${mcu.core.PC.toString(16)}`);
    const watchdog = mcu.peripherals[WATCHDOG];
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false; // or it would fire again at once, for ever
      this.wantsReset = true;
    };
    mcu.pio.forEach((block) => clockPio(mcu, block));
    this.eraseNs = eraseNs;
    this.romErase = romFunction(rom, 'RE');
    this.romProgram = romFunction(rom, 'RP');
    this.stalledUntilNs = this.erases = 0;
    this.wantsReset = false;
    this.faults = new Set();
    this.profile = null; // cycles by address, while it is a Map
  }

  fault(text) {
    if (this.faults.size < 20) this.faults.add(text);
  }

  // Advance the clock to `endNs`, or by `steps` instructions if that comes first.
  run(endNs, steps) {
    const { mcu, romErase, romProgram, profile } = this;
    const { clock, core } = mcu;
    const cycleNs = 1e9 / mcu.clkSys;
    while (steps-- > 0 && clock.nanos < endNs && !this.wantsReset) {
      const pc = core.registers[15];
      if (clock.nanos < this.stalledUntilNs) {
        clock.tick(Math.min(this.stalledUntilNs, endNs) - clock.nanos + 1);
      } else if (core.waiting) {
        clock.tick(Math.min(clock.nextAlarm?.nanos ?? endNs, endNs) - clock.nanos);
      } else if (pc === romErase || pc === romProgram) {
        this.writeFlash(pc === romErase);
      } else {
        const cycles = core.executeInstruction();
        profile?.set(pc, (profile.get(pc) ?? 0) + cycles);
        clock.tick(cycles * cycleNs);
      }
    }
  }

  // Stands in for the boot ROM's routines. The processor waits; PIO and DMA run on.
  writeFlash(erase) {
    const { mcu } = this;
    const [offset, second, third] = mcu.core.registers;
    if (erase) {
      mcu.flash.fill(0xff, offset, offset + second);
      this.erases += second / 4096;
    } else {
      for (let i = 0; i < third; i++) mcu.flash[offset + i] &= mcu.readUint8(second + i);
    }
    const busyNs = erase ? (second / 4096) * this.eraseNs : (third / 256) * PAGE_PROGRAM_NS;
    this.stalledUntilNs = mcu.clock.nanos + busyNs;
    mcu.core.PC = mcu.core.LR & ~1;
  }
}

function romFunction(rom, code) {
  let entry = rom.readUInt16LE(0x14);
  while (rom.toString('latin1', entry, entry + 2) !== code) entry += 4;
  return rom.readUInt16LE(entry + 2) & ~1;
}

// rp2040js runs PIO from a JavaScript timer, heeding neither the divider nor delays.
function clockPio(mcu, block) {
  block.run = () => {};
  const resumers = block.machines.map((machine) => {
    let due = false;
    const resume = (cycles) => {
      if (due || !machine.enabled || machine.waiting) return;
      due = true;
      const divider = (machine.clockDivInt || 65536) + machine.clockDivFrac / 256;
      alarm.schedule((cycles * divider * 1e9) / mcu.clkSys);
    };
    const alarm = mcu.clock.createAlarm(() => {
      const before = machine.cycles;
      if (machine.enabled) machine.step();
      block.checkChangedPins();
      due = false;
      resume(machine.cycles - before);
    });
    const checkWait = machine.checkWait.bind(machine);
    machine.checkWait = () => {
      const before = machine.cycles;
      checkWait();
      resume(1 + machine.cycles - before);
    };
    return resume;
  });
  const write = block.writeUint32.bind(block);
  block.writeUint32 = (offset, value) => {
    write(offset, value);
    block.checkChangedPins();
    resumers.forEach((resume) => resume(1));
  };
}
