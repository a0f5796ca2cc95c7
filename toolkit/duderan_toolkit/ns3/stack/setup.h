// What the program is told: once the network, and then decisions. Stations and devices count from 0.
#pragma once

#include "ns3/abort.h"
#include "ns3/vector.h"

#include <algorithm>
#include <istream>
#include <string>
#include <vector>

constexpr int kResourceBlocks = 100, kBlocksPerSubchannel = 4, kSubchannels = kResourceBlocks / kBlocksPerSubchannel;
constexpr int kNoStation = -1;
constexpr int kCqiLifetimeMs = 11;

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
};

struct Setup {
    bool is_stock, is_decoupled, has_fading;
    uint64_t seed;
    double carrier_hz, noise_figure_db, speed_mps;
    double west_m, south_m, east_m, north_m;
    int p0_dbm;  // for one resource block
    double alpha;
    std::vector<StationSetup> stations;
    std::vector<DeviceSetup> devices;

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
    size_t stations = 0, devices = 0;
    in >> setup.is_stock >> setup.is_decoupled >> setup.has_fading >> setup.seed;
    in >> setup.carrier_hz >> setup.noise_figure_db >> setup.speed_mps;
    in >> setup.west_m >> setup.south_m >> setup.east_m >> setup.north_m >> setup.p0_dbm >> setup.alpha;
    in >> stations >> devices;
    setup.stations.resize(stations);
    setup.devices.resize(devices);
    for (auto& [is_macro, at, power_dbm, bias_db, first_block, blocks] : setup.stations)
        in >> is_macro >> at.x >> at.y >> at.z >> power_dbm >> bias_db >> first_block >> blocks;
    for (auto& [at, min_dbm, max_dbm] : setup.devices) in >> at.x >> at.y >> at.z >> min_dbm >> max_dbm;
    NS_ABORT_MSG_IF(!in, "the network's description is cut short");
    return setup;
}
