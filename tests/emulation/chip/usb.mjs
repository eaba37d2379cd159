// The computer's end of the USB serial port, with the flow control of a full-speed host.
//
// rp2040js by itself answers every poll with an empty packet, which floods the processor with
// interrupts, and accepts any amount of data at once, so that a write can never block.
import { USBCDC } from './library.mjs';

const PACKET_NS = 1e6 / 19; // a 1 ms frame holds at most 19 bulk packets of 64 bytes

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
      if (!this.reading || !this.fromDevice.length) return;
      onData(Buffer.concat(this.fromDevice.splice(0)));
      acknowledge(cdc.inEndpoint, false);
    });
    cdc.onSerialData = (packet) => {
      this.fromDevice.push(packet);
      this.collectAlarm.schedule(PACKET_NS * this.fromDevice.length);
    };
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
    if (!this.configured || this.dtr !== this.open || !this.room || !this.toDevice.length) return;
    const packet = this.toDevice.subarray(0, this.room);
    this.toDevice = this.toDevice.subarray(this.room);
    this.room = 0;
    this.usb.endpointReadDone(this.cdc.outEndpoint, packet, PACKET_NS / 1e3);
  }
}
