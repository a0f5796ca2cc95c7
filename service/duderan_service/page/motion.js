// Moving a snapshot's devices. Each link keeps its shadowing and fading, and follows the change in distance.

const SPEED_SHARE_PER_S = 0.02; // of the area's width, so that motion shows on any map
const TURNING_PER_ROOT_S = 0.6;

export function hasPositions({ base_stations: stations, devices }) {
  return [...stations, ...devices].every((node) => node.position_m);
}

export function bounds(points) {
  const along = (axis, pick, start) => points.reduce((best, point) => pick(best, point[axis]), start);
  const low = [0, 1].map((axis) => along(axis, Math.min, Infinity));
  const high = [0, 1].map((axis) => along(axis, Math.max, -Infinity));
  return { low, high, width: Math.max(high[0] - low[0], high[1] - low[1], 1) };
}

export class Motion {
  constructor(snapshot) {
    this.start = snapshot;
    this.positions = snapshot.devices.map((device) => [...device.position_m]);
    this.area = bounds([...snapshot.base_stations, ...snapshot.devices].map((node) => node.position_m));
    this.headings = this.positions.map(() => 2 * Math.PI * Math.random());
    this.arrays = Object.entries(snapshot.channel ?? {}).map(([name, packed]) => [name, packed, unpack(packed)]);
  }

  advance(seconds) {
    const { low, high, width } = this.area;
    this.positions.forEach((position, device) => {
      const heading = this.headings[device] + TURNING_PER_ROOT_S * Math.sqrt(12 * seconds) * (Math.random() - 0.5);
      const direction = [Math.cos(heading), Math.sin(heading)];
      for (const axis of [0, 1]) {
        const wanted = position[axis] + direction[axis] * SPEED_SHARE_PER_S * width * seconds;
        position[axis] = Math.min(Math.max(wanted, low[axis]), high[axis]);
        if (position[axis] !== wanted) direction[axis] *= -1;
      }
      this.headings[device] = Math.atan2(direction[1], direction[0]);
    });
  }

  snapshot() {
    const { base_stations: stations, devices, radio } = this.start;
    const stationById = new Map(stations.map((station) => [station.id, station]));
    const extraLossDb = (device, station) =>
      10 * (radio?.path_loss_exponent ?? 3) *
      Math.log10(distance(this.positions[device], station) / distance(devices[device].position_m, station));
    const moved = devices.map((device, index) => ({
      ...device,
      position_m: [...this.positions[index]],
      links: device.links?.map((link) => movedLink(link, extraLossDb(index, stationById.get(link.bs)))),
    }));
    if (!this.arrays.length) return { ...this.start, devices: moved };
    const pairs = devices.flatMap((_, device) => stations.map((station) => extraLossDb(device, station)));
    const arrays = this.arrays.map(([name, packed, values]) => {
      const change = name === "path_loss_db" ? movedLoss : movedGain;
      const perPair = values.length / pairs.length;
      const changed = values.map((value, index) => change(value, pairs[Math.floor(index / perPair)]));
      return [name, { ...packed, base64: toBase64(changed) }];
    });
    return { ...this.start, devices: moved, channel: Object.fromEntries(arrays) };
  }
}

const movedLoss = (lossDb, extraDb) => Math.max(lossDb + extraDb, 0);
const movedGain = (gain, extraDb) => Math.min(gain * 10 ** (-extraDb / 10), 1);

function movedLink(link, extraDb) {
  const gains = (values) => values?.map((gain) => movedGain(gain, extraDb));
  const path_loss_db = movedLoss(link.path_loss_db, extraDb);
  return { bs: link.bs, path_loss_db, ul_gain: gains(link.ul_gain), dl_gain: gains(link.dl_gain) };
}

function distance(point, station) {
  return Math.max(Math.hypot(...[0, 1, 2].map((axis) => (point[axis] ?? 0) - (station.position_m[axis] ?? 0))), 1);
}

function unpack({ dtype, base64 }) {
  const { buffer } = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return dtype === "float32" ? new Float32Array(buffer) : new Float64Array(buffer);
}

function toBase64(values) {
  const bytes = new Uint8Array(values.buffer);
  let text = "";
  for (let start = 0; start < bytes.length; start += 8192) {
    text += String.fromCharCode(...bytes.subarray(start, start + 8192));
  }
  return btoa(text);
}
