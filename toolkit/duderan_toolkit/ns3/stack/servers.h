// A server on the simulator's clock. A device's tasks keep their order, and the devices that have work share equally.
#pragma once

#include "setup.h"

#include "ns3/simulator.h"

#include <deque>
#include <functional>
#include <map>
#include <utility>

class Server {
  public:
    explicit Server(const ServerSetup& own) : setup(own) {}
    Server(const Server&) = delete;

    void Add(size_t device, double cycles, std::function<void()> then) {
        Work();
        m_queues[device].push_back({cycles, std::move(then)});
        AwaitNext();
    }

    // Since the last call.
    double TakeBusyS() {
        Work();
        return std::exchange(m_busy_s, 0);
    }

    const ServerSetup setup;

  private:
    struct Job {
        double cycles;  // that are left
        std::function<void()> then;
    };

    void Work() {
        const double elapsed_s = (ns3::Simulator::Now() - std::exchange(m_last, ns3::Simulator::Now())).GetSeconds();
        for (auto& [device, jobs] : m_queues) jobs.front().cycles -= elapsed_s * setup.cpu_hz / m_queues.size();
        m_busy_s += m_queues.empty() ? 0 : elapsed_s;
    }

    void AwaitNext() {
        m_next.Cancel();
        if (m_queues.empty()) return;
        const auto first = std::ranges::min_element(m_queues, {}, [](auto& it) { return it.second.front().cycles; });
        const double wait_s = first->second.front().cycles * m_queues.size() / setup.cpu_hz;
        m_next = ns3::Simulator::Schedule(Delay(wait_s), &Server::Finish, this, first->first);
    }

    void Finish(size_t device) {
        Work();
        auto& jobs = m_queues.at(device);
        const Job job = std::move(jobs.front());
        jobs.pop_front();
        if (jobs.empty()) m_queues.erase(device);
        AwaitNext();
        job.then();
    }

    std::map<size_t, std::deque<Job>> m_queues;  // of the devices that have work
    ns3::Time m_last;
    ns3::EventId m_next;
    double m_busy_s = 0;
};
