// A task's way: up its device's link, to a server and through it, and down again.
#pragma once

#include "ran.h"
#include "servers.h"

class Tasks {
  public:
    // These are rows of the solver's `Passages`.
    enum Moment { kSent = 2, kComputing, kComputed, kReturning, kDone };
    struct Passage {
        uint64_t task;  // counted in the order in which they were announced
        Moment moment;
        double at_s;
    };

    Tasks(const Setup& setup, Ran& ran) : m_setup(setup), m_ran(ran), m_ways(setup.devices.size()) {
        for (const ServerSetup& server : setup.servers) servers.emplace_back(server);
        for (const DeviceSetup& device : setup.devices) m_own_cpus.emplace_back(ServerSetup{device.local_cpu_hz});
    }

    // With no server, the device works by itself if it can. Otherwise its tasks wait.
    void Route(size_t device, int server) {
        Way& way = m_ways[device];
        way.server = server;
        way.is_local = server == kNoStation && m_setup.devices[device].local_cpu_hz > 0;
        if (server != kNoStation) way.last_server = server;
        if (way.is_local) {
            m_ran.devices[device].output->Abandon();
            m_ran.devices[device].input->Abandon();
        }
        for (const uint64_t task : std::exchange(way.waiting, {})) Send({task, device});
    }

    void Announce(size_t device, double at_s) {
        ns3::Simulator::Schedule(Delay(at_s - NowS()), &Tasks::Send, this, Task{m_announced++, device});
    }

    std::deque<Server> servers;
    std::vector<Passage> passages;  // the caller takes them away

  private:
    struct Task {
        uint64_t number;
        size_t device;
    };
    struct Way {
        int server = kNoStation, last_server = kNoStation;
        bool is_local = false;
        std::vector<uint64_t> waiting;
    };

    void Send(Task task) {
        Way& way = m_ways[task.device];
        if (way.is_local) return Forward(task);
        if (way.server == kNoStation) return way.waiting.push_back(task.number);
        m_ran.devices[task.device].input->Add(m_setup.devices[task.device].input_bits, [=, this] { Forward(task); });
    }

    void Forward(Task task) {
        Pass(task, kSent);
        if (m_ways[task.device].is_local) return Compute(task, &m_own_cpus[task.device]);
        // ns-3's own control hands over at any time, and a task then runs where it came in.
        const int station = StationOf(m_ran.devices[task.device].ul_ue);
        const bool stays = m_setup.control == Control::kStock && servers[station].setup.cpu_hz > 0;
        Server* server = &servers[stays ? station : m_ways[task.device].last_server];
        const auto delay = Transport(server, station, m_setup.devices[task.device].input_bits);
        ns3::Simulator::Schedule(delay, &Tasks::Compute, this, task, server);
    }

    void Compute(Task task, Server* server) {
        Pass(task, kComputing);
        server->Add(task.device, m_setup.devices[task.device].cycles, [=, this] {
            Pass(task, kComputed);
            if (server == &m_own_cpus[task.device]) return Return(task, true);
            const int station = StationOf(m_ran.devices[task.device].dl_ue);
            const auto delay = Transport(server, station, m_setup.devices[task.device].output_bits);
            ns3::Simulator::Schedule(delay, &Tasks::Return, this, task, false);
        });
    }

    void Return(Task task, bool is_here) {
        Pass(task, kReturning);
        if (is_here || m_ways[task.device].is_local) return Pass(task, kDone);
        const auto done = [=, this] { Pass(task, kDone); };
        m_ran.devices[task.device].output->Add(m_setup.devices[task.device].output_bits, done);
    }

    // It is free between a station and its own server.
    ns3::Time Transport(const Server* server, int station, double bits) const {
        return Delay(server == &servers[station] ? 0 : server->setup.delay_s + bits / server->setup.link_bps);
    }

    void Pass(Task task, Moment moment) { passages.push_back({task.number, moment, NowS()}); }
    double NowS() const { return (ns3::Simulator::Now() - m_start).GetSeconds(); }

    const Setup m_setup;
    Ran& m_ran;
    const ns3::Time m_start = ns3::Simulator::Now();
    std::vector<Way> m_ways;  // by device
    std::deque<Server> m_own_cpus;
    uint64_t m_announced = 0;
};
