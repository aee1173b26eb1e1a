/**
 * Takes the place of Infinity, which is NaN in Frida 17.4's build for Windows. So is the result of a division by zero.
 * Sums and products with everyday numbers stay finite.
 */
export const HUGE = 1e200;
