// rp2040js lives in a cache outside the checkout, where `import` would not look.
import { createRequire } from 'node:module';
import { join } from 'node:path';

export const options = JSON.parse(process.argv[2]);
export const { GPIOPinState, RP2040, Simulator, USBCDC } = createRequire(
  join(options.cache, 'package.json'),
)('rp2040js');
