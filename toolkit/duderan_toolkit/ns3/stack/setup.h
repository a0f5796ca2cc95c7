// What the program is told: once the network, and then decisions. Stations and devices count from 0.
#pragma once

#include "ns3/abort.h"
#include "ns3/nstime.h"
#include "ns3/vector.h"

#include <algorithm>
#include <istream>
#include <string>
#include <vector>

constexpr int kResourceBlocks = 100, kBlocksPerSubchannel = 4, kSubchannels = kResourceBlocks / kBlocksPerSubchannel;
constexpr int kNoStation = -1;

// What the controller decides: nothing, the cells, or the subchannels and powers too.
enum class Control { kStock, kCells, kSubchannels };

// The simulator's clock ends after 292 years.
inline ns3::Time Delay(double seconds) { return ns3::Seconds(std::clamp(seconds, 0.0, 1e9)); }

struct StationSetup {
    bool is_macro;
    ns3::Vector position_m;
    double power_dbm;
    // Only for ns-3's own control.
    double bias_db;
    int first_block, blocks;
};

struct DeviceSetup {
    ns3::Vector position_m;
    double min_power_dbm, max_power_dbm;
    double input_bits, output_bits, cycles, local_cpu_hz;
};

struct ServerSetup {
    double cpu_hz, delay_s, link_bps;
};

struct Setup {
    Control control;
    bool is_decoupled, has_fading, has_rates;
    uint64_t seed;
    double carrier_hz, noise_figure_db, speed_mps;
    double west_m, south_m, east_m, north_m;
    int p0_dbm;  // for one resource block
    double alpha, hysteresis_db;
    std::vector<StationSetup> stations;
    std::vector<DeviceSetup> devices;
    std::vector<ServerSetup> servers;  // the stations' own come first

    bool IsSliced() const { return control == Control::kSubchannels; }
    bool IsBiased() const {
        return std::ranges::any_of(stations, [](const StationSetup& each) { return each.bias_db != 0; });
    }
};

// One direction of a device. Bit n of `subchannels` is subchannel n, as in a downlink DCI.
struct Grant {
    int station = kNoStation;
    uint32_t subchannels = 0;
};

inline std::istream& operator>>(std::istream& in, Grant& grant) { return in >> grant.station >> grant.subchannels; }

inline Setup ReadSetup(std::istream& in) {
    Setup setup;
    size_t stations = 0, devices = 0, servers = 0;
    int control = 0;
    in >> control >> setup.is_decoupled >> setup.has_fading >> setup.has_rates >> setup.seed;
    setup.control = Control(control);
    in >> setup.carrier_hz >> setup.noise_figure_db >> setup.speed_mps;
    in >> setup.west_m >> setup.south_m >> setup.east_m >> setup.north_m >> setup.p0_dbm >> setup.alpha;
    in >> setup.hysteresis_db >> stations >> devices >> servers;
    setup.servers.resize(servers);
    setup.stations.resize(stations);
    setup.devices.resize(devices);
    for (auto& [is_macro, at, power_dbm, bias_db, first_block, blocks] : setup.stations)
        in >> is_macro >> at.x >> at.y >> at.z >> power_dbm >> bias_db >> first_block >> blocks;
    for (auto& [at, min_dbm, max_dbm, input_bits, output_bits, cycles, local_cpu_hz] : setup.devices)
        in >> at.x >> at.y >> at.z >> min_dbm >> max_dbm >> input_bits >> output_bits >> cycles >> local_cpu_hz;
    for (auto& [cpu_hz, delay_s, link_bps] : setup.servers) in >> cpu_hz >> delay_s >> link_bps;
    NS_ABORT_MSG_IF(!in, "the network's description is cut short");
    return setup;
}
