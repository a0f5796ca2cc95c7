// ns-3's whole LTE stack, a control period at a time.
//
// Input:  a `Setup`. Then for each period: its milliseconds, 1 or 0 for whether a decision follows, and in a decision
//         each device's uplink `Grant`, its power in dBm and its downlink `Grant`. If tasks have rates, each
//         device's server follows, then the number of arrivals, and the device and the time of each.
// Output: a line of JSON once the devices have reported, and after each period.
//
// The program links to ns-3, so once built it falls under ns-3's licence, GPL-2.0-only.

#include "stack/defaults.h"
#include "stack/ran.h"
#include "stack/tasks.h"

#include "ns3/rng-seed-manager.h"

#include <iostream>

namespace {

void PrintList(auto& items, const auto& print) {
    const char* separator = "";
    std::cout << '[';
    for (auto&& item : items) {
        std::cout << std::exchange(separator, ",");
        print(item);
    }
    std::cout << ']';
}

void PrintSubframes(const Emissions& emissions) {
    PrintList(emissions.subframes, [](int count) { std::cout << count; });
}

void PrintTasks(Tasks& tasks) {
    std::cout << ",\"cpu_busy_s\":";
    PrintList(tasks.servers, [](Server& server) { std::cout << server.TakeBusyS(); });
    std::cout << ",\"passages\":";
    PrintList(tasks.passages,
              [](const auto& it) { std::cout << '[' << it.task << ',' << it.moment << ',' << it.at_s << ']'; });
    tasks.passages.clear();
}

void PrintPeriod(Ran& ran, Tasks& tasks) {
    auto emissions = std::exchange(ran.air->emissions, {});
    std::cout << "{\"dl_subframes\":";
    PrintList(ran.stations, [&](const auto& station) {
        PrintSubframes(emissions[PeekPointer(station->GetPhy()->GetDlSpectrumPhy())]);
    });
    auto uplinks = std::exchange(ran.air->uplinks, {});
    std::cout << ",\"cell_ul_subframes\":";
    PrintList(ran.stations, [&](const auto& station) { PrintSubframes(uplinks[station->GetCellId()]); });
    PrintTasks(tasks);
    std::cout << ",\"devices\":";
    PrintList(ran.devices, [&](Device& device) {
        const Emissions& sent = emissions[PeekPointer(device.ul_ue->GetPhy()->GetUlSpectrumPhy())];
        std::cout << "{\"ul_station\":" << StationOf(device.ul_ue) << ",\"dl_station\":" << StationOf(device.dl_ue)
                  << ",\"ul_bits\":" << device.input->TakeBits() << ",\"dl_bits\":" << device.output->TakeBits()
                  << ",\"ul_energy_j\":" << sent.energy_j << ",\"ul_subframes\":";
        PrintSubframes(sent);
        std::cout << ",\"rsrp_index\":";
        PrintList(device.rsrp_index,
                  [](const auto& cell) { std::cout << '[' << cell.first << ',' << cell.second << ']'; });
        std::cout << '}';
    });
    std::cout << '}' << std::endl;
}

void ReadDecision(Ran& ran) {
    for (Device& device : ran.devices) std::cin >> device.ul >> device.power_dbm >> device.dl;
}

void ReadTasks(Tasks& tasks, size_t devices) {
    for (size_t device = 0; device < devices; ++device) {
        int server = kNoStation;
        std::cin >> server;
        tasks.Route(device, server);
    }
    size_t arrivals = 0, device = 0;
    std::cin >> arrivals;
    for (double at_s; arrivals-- && std::cin >> device >> at_s;) tasks.Announce(device, at_s);
}

}  // namespace

int main() {
    std::cout.precision(15);
    const Setup setup = ReadSetup(std::cin);
    ns3::RngSeedManager::SetRun(setup.seed);
    SetDefaults(setup);
    Ran ran(setup);
    ran.WarmUp();
    Tasks tasks(setup, ran);
    PrintPeriod(ran, tasks);
    bool has_decision;
    for (int period_ms; std::cin >> period_ms >> has_decision;) {
        if (has_decision) ReadDecision(ran);
        if (setup.has_rates) ReadTasks(tasks, ran.devices.size());
        NS_ABORT_MSG_IF(!std::cin, "the period's description is cut short");
        Ran::Run(ns3::MilliSeconds(period_ms));
        PrintPeriod(ran, tasks);
    }
    std::_Exit(0);  // taking the network apart is slow, and serves nothing
}
