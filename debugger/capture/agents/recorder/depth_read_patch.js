export function changeDepthReads() {}
