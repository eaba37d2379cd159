// The computer's end of the USB serial port, with the flow control of a full-speed host.
//
// rp2040js by itself answers every poll with an empty packet, which floods the processor with
// interrupts, and accepts any amount of data at once, so that a write can never block.
import { USBCDC } from './library.mjs';

const PACKET_NS = 1e6 / 19; // a 1 ms frame holds at most 19 bulk packets of 64 bytes
const FRAME_NS = 1e6 * 1.0001; // the computer's crystal is not the board's
const SUSPEND_NS = 3e6; // of an idle bus
const RESUME_NS = 20e6; // of resume signalling, before frames come again
const [SOF_RD, SIE_STATUS] = [0x48, 0x50];
const [SUSPENDED, RESUME] = [1 << 4, 1 << 11];

export class UsbHost {
  constructor(mcu, onData) {
    const usb = (this.usb = mcu.usbCtrl);
    const cdc = (this.cdc = new USBCDC(usb));
    this.configured = this.open = this.dtr = false;
    this.reading = true;
    this.toDevice = Buffer.alloc(0);
    this.room = 0; // size of the buffer that the device has offered
    this.fromDevice = [];

    // The stock host raises DTR as it enumerates; ours waits for a program to open the port.
    const setLines = cdc.cdcSetControlLineState.bind(cdc);
    cdc.cdcSetControlLineState = () => setLines(0);
    this.lineAlarm = mcu.clock.createAlarm(() => {
      this.configured = true;
      if (this.dtr !== this.open) setLines((this.dtr = this.open) ? 3 : 0);
      this.deliver();
    });
    cdc.onDeviceConnected = () => this.lineAlarm.schedule(5e6);

    usb.onEndpointRead = (endpoint, size) => {
      if (endpoint !== cdc.outEndpoint) return;
      this.room = size;
      this.deliver();
    };

    const acknowledge = usb.indicateBufferReady.bind(usb);
    usb.indicateBufferReady = (endpoint, out) => {
      if (out || endpoint !== cdc.inEndpoint) acknowledge(endpoint, out);
    };
    this.collectAlarm = mcu.clock.createAlarm(() => {
      if (!this.reading || !this.awake || !this.fromDevice.length) return;
      onData(Buffer.concat(this.fromDevice.splice(0)));
      acknowledge(cdc.inEndpoint, false);
    });
    cdc.onSerialData = (packet) => {
      this.fromDevice.push(packet);
      this.collectAlarm.schedule(PACKET_NS * this.fromDevice.length);
    };
    this.modelFrames(mcu.clock);
  }

  // As a device, rp2040js neither counts frames nor suspends.
  modelFrames(clock) {
    const { usb } = this;
    this.clock = clock;
    this.awake = true;
    this.lastFrameNs = 0;
    this.stuckFrame = null;

    const read = usb.readUint32.bind(usb);
    usb.readUint32 = (offset) => {
      if (offset !== SOF_RD) return read(offset);
      const nanos = this.awake ? clock.nanos : this.lastFrameNs;
      return this.stuckFrame ?? Math.floor(nanos / FRAME_NS) & 0x7ff;
    };
    const write = usb.writeUint32.bind(usb);
    usb.writeUint32 = (offset, value) => {
      if (offset === SIE_STATUS) usb.sieStatus &= ~(usb.rawWriteValue & SUSPENDED);
      write(offset, value);
    };
    this.suspendAlarm = clock.createAlarm(() => this.signal(SUSPENDED));
    this.wakeAlarm = clock.createAlarm(() => {
      this.awake = true;
      this.collectAlarm.schedule(PACKET_NS);
      this.deliver();
    });
  }

  signal(status) {
    this.usb.sieStatus |= status;
    this.usb.sieStatusUpdated();
  }

  suspend() {
    const sinceFrameNs = this.clock.nanos % FRAME_NS;
    this.awake = false;
    this.lastFrameNs = this.clock.nanos;
    this.suspendAlarm.schedule(SUSPEND_NS - sinceFrameNs);
  }

  resume() {
    this.signal(RESUME);
    this.wakeAlarm.schedule(RESUME_NS);
  }

  setOpen(open) {
    this.open = open;
    if (this.configured) this.lineAlarm.schedule(1e6);
  }

  setReading(reading) {
    this.reading = reading;
    this.collectAlarm.schedule(PACKET_NS);
  }

  write(bytes) {
    this.toDevice = Buffer.concat([this.toDevice, bytes]);
    this.deliver();
  }

  deliver() {
    if (!this.awake) return;
    if (!this.configured || this.dtr !== this.open || !this.room || !this.toDevice.length) return;
    const packet = this.toDevice.subarray(0, this.room);
    this.toDevice = this.toDevice.subarray(this.room);
    this.room = 0;
    this.usb.endpointReadDone(this.cdc.outEndpoint, packet, PACKET_NS / 1e3);
  }
}
