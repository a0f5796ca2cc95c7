// The network as the user has edited it, and the snapshot of that.

import { movedChannel, movedLink, unpackChannel } from "./channel.js";
import { distance } from "./geometry.js";

const DEFAULT_PATH_LOSS_EXPONENT = 3;
const LEAST_DISTANCE_M = 1;

// Edits change a node's `position_m` or `isOff`, the `load` or the `control`. The snapshot is always worked out from
// `loaded`, so no error builds up, and a station that is switched on again has its links back.
export class Network {
  #arrays;

  constructor(loaded) {
    const node = ({ id, tier, position_m }) => ({ id, tier, position_m, isStation: Boolean(tier), isOff: false });
    this.loaded = loaded;
    this.stations = loaded.base_stations.map(node);
    this.devices = loaded.devices.map(node);
    this.nodes = [...this.stations, ...this.devices];
    this.hasPositions = this.nodes.every(({ position_m }) => position_m);
    this.servers = (loaded.servers ?? []).map(({ id, cpu_hz }) => ({ id, cpu_hz, isOff: false }));
    this.hasTraffic = loaded.devices.some(({ task }) => task.rate_hz !== undefined);
    this.load = 1; // a factor on every rate
    this.control = this.#loadedControl();
    this.#arrays = loaded.channel && unpackChannel(loaded.channel);
  }

  // The height stays.
  move(node, [x, y]) {
    node.position_m = [x, y, ...node.position_m.slice(2)];
  }

  offIds() {
    return new Set([...this.stations, ...this.servers].filter(({ isOff }) => isOff).map(({ id }) => id));
  }

  hasUnheardPairs() {
    const lossDb = this.#arrays?.find(({ name }) => name === "path_loss_db").values;
    return lossDb?.includes(Infinity) ?? this.loaded.devices.some(({ links }) => links.length < this.stations.length);
  }

  snapshot() {
    const off = this.offIds();
    const kept = this.stations.flatMap(({ isOff }, index) => (isOff ? [] : index));
    const indexOf = new Map(this.stations.map(({ id }, index) => [id, index]));
    const base_stations = kept.map((index) => ({
      ...this.loaded.base_stations[index],
      position_m: this.stations[index].position_m,
    }));
    const devices = this.loaded.devices.map((device, index) => ({
      ...device,
      position_m: this.devices[index].position_m,
      task: this.hasTraffic ? { ...device.task, rate_hz: this.load * device.task.rate_hz } : device.task,
      max_subchannels: this.control === "cells" ? undefined : device.max_subchannels,
      forbidden_stations: device.forbidden_stations?.filter((id) => !off.has(id)),
      current: withoutStations(device.current, off),
      links: device.links
        ?.filter(({ bs }) => !off.has(bs))
        .map((link) => movedLink(link, this.#extraLossDb(index, indexOf.get(link.bs)))),
    }));
    const channel = this.#arrays && movedChannel(this.#arrays, kept, (...pair) => this.#extraLossDb(...pair));
    const servers = this.loaded.servers?.filter(({ id }) => !off.has(id));
    return { ...this.loaded, radio: this.#radio(), base_stations, servers, devices, channel };
  }

  #loadedControl() {
    return this.loaded.radio?.control ?? (this.hasTraffic ? "bands" : "grants");
  }

  // Under cells every device has the whole carrier, so a limit on its subchannels has no meaning.
  #radio() {
    const { control, loaded } = this;
    if (control === this.#loadedControl()) return loaded.radio;
    return { ...loaded.radio, control, ...(control === "cells" && { max_subchannels: undefined }) };
  }

  #extraLossDb(device, station) {
    if (!this.hasPositions) return 0;
    const apartM = (one, other) => Math.max(distance(one.position_m, other.position_m), LEAST_DISTANCE_M);
    const nowM = apartM(this.devices[device], this.stations[station]);
    const loadedM = apartM(this.loaded.devices[device], this.loaded.base_stations[station]);
    return 10 * (this.loaded.radio?.path_loss_exponent ?? DEFAULT_PATH_LOSS_EXPONENT) * Math.log10(nowM / loadedM);
  }
}

// The snapshot with a decision as what its devices hold now, but for slots at the stations and servers in `off`.
export function withCurrent(snapshot, decision, off = new Set()) {
  const rows = new Map(decision?.assignments.map((row) => [row.device, row]));
  const locals = new Set(decision?.local.map((row) => row.device));
  const devices = snapshot.devices.map((device) => {
    if (locals.has(device.id)) return { ...device, current: undefined };
    if (!rows.has(device.id)) return device;
    const { ul, dl, cpu_hz, server } = rows.get(device.id);
    return { ...device, current: withoutStations({ ul, dl, cpu_hz, server, locked: device.current?.locked }, off) };
  });
  return { ...snapshot, devices };
}

function withoutStations(current, off) {
  if (![current?.ul?.bs, current?.dl?.bs, current?.server].some((id) => off.has(id))) return current;
  const [ul, dl] = [current.ul, current.dl].map((slot) => (off.has(slot?.bs) ? undefined : slot));
  const server = off.has(current.server) ? undefined : current.server;
  return ul || dl ? { ...current, ul, dl, cpu_hz: ul && current.cpu_hz, server } : undefined;
}
