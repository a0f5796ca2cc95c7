// One direction of a device's tasks, as UDP packets. Those that the radio loses are sent again.
//
// The sender learns at once what has arrived, and that costs no air time. The RLC keeps packets in order, so one that
// arrives shows that the earlier ones are lost.
#pragma once

#include "ns3/inet-socket-address.h"
#include "ns3/node.h"
#include "ns3/packet.h"
#include "ns3/seq-ts-header.h"
#include "ns3/simulator.h"
#include "ns3/udp-socket-factory.h"
#include "ns3/udp-socket.h"

#include <deque>
#include <functional>
#include <utility>

class Transfer {
  public:
    using Then = std::function<void()>;

    Transfer(ns3::Ptr<ns3::Node> sender, ns3::Ptr<ns3::Node> receiver, ns3::InetSocketAddress to)
        : m_sending(ns3::Socket::CreateSocket(sender, ns3::UdpSocketFactory::GetTypeId())),
          m_receiving(ns3::Socket::CreateSocket(receiver, ns3::UdpSocketFactory::GetTypeId())) {
        m_receiving->Bind(ns3::InetSocketAddress(ns3::Ipv4Address::GetAny(), to.GetPort()));
        m_receiving->SetRecvCallback(MakeCallback(&Transfer::Receive, this));
        m_sending->Connect(to);
        Watch();
    }
    Transfer(const Transfer&) = delete;

    // Messages end in the order in which they were added. Infinity keeps the link busy for ever.
    void Add(double bits, Then then) {
        const double bytes = std::max(std::ceil(bits / 8), 1.0);
        m_messages.push_back({bytes, std::move(then)});
        m_due.push_back({&m_messages.back(), bytes});
        Fill();
    }

    // End every message at once. What is in the radio's buffers arrives for nothing.
    void Abandon() {
        m_due.clear();
        m_flying.clear();
        for (const Message& message : std::exchange(m_messages, {})) message.then();
    }

    // An empty packet shows which of those before it are lost.
    void Probe() {
        if (!m_flying.empty()) Send(0);
    }

    // For when all that are on their way are known to be lost.
    void Resend() {
        GiveUpBefore(m_sent + 1);
        Fill();
    }

    // Since the last call.
    uint64_t TakeBits() { return std::exchange(m_bits, 0); }

  private:
    static constexpr uint32_t kPacketBytes = 1400;
    static constexpr size_t kWindow = 256;  // packets on their way; 38 ms of the carrier's highest rate
    static constexpr size_t kMostReported = 100;  // packets in the fullest buffer report, of 150 kB
    static constexpr int kWatchMs = 10, kPatienceMs = 40;  // by then HARQ has made its four tries

    struct Message {
        double missing_bytes;
        Then then;
    };
    struct Piece {
        Message* message;
        double bytes;
        uint32_t sequence = 0;
    };

    void Fill() {
        if (m_flying.empty()) m_last_news = ns3::Simulator::Now();
        while (!m_due.empty() && m_flying.size() < kWindow) {
            Piece& due = m_due.front();
            const double bytes = std::min<double>(due.bytes, kPacketBytes);
            m_flying.push_back({due.message, bytes, Send(bytes)});
            if ((due.bytes -= bytes) == 0) m_due.pop_front();
        }
    }

    uint32_t Send(uint32_t bytes) {
        ns3::SeqTsHeader header;
        header.SetSeq(++m_sent);
        const auto packet = ns3::Create<ns3::Packet>(bytes - std::min(bytes, header.GetSerializedSize()));
        packet->AddHeader(header);
        m_sending->Send(packet);
        return m_sent;
    }

    void Receive(ns3::Ptr<ns3::Socket> socket) {
        while (const auto packet = socket->Recv()) {
            ns3::SeqTsHeader header;
            packet->PeekHeader(header);
            GiveUpBefore(header.GetSeq());
            if (m_flying.empty() || m_flying.front().sequence != header.GetSeq()) continue;
            m_flying.front().message->missing_bytes -= m_flying.front().bytes;
            m_bits += 8 * m_flying.front().bytes;
            m_flying.pop_front();
        }
        m_last_news = ns3::Simulator::Now();
        for (; !m_messages.empty() && m_messages.front().missing_bytes == 0; m_messages.pop_front())
            m_messages.front().then();
        Fill();
    }

    void GiveUpBefore(uint32_t sequence) {
        const auto end = std::ranges::lower_bound(m_flying, sequence, {}, &Piece::sequence);
        m_due.insert(m_due.begin(), m_flying.begin(), end);
        m_flying.erase(m_flying.begin(), end);
    }

    // A probe also makes a UE report its buffer, which ns-3's do only when a packet comes.
    void Watch() {
        const bool is_silent = ns3::Simulator::Now() - m_last_news >= ns3::MilliSeconds(kPatienceMs);
        if (is_silent) m_last_news = ns3::Simulator::Now();
        if (is_silent || m_flying.size() > kMostReported) Probe();
        ns3::Simulator::Schedule(ns3::MilliSeconds(kWatchMs), &Transfer::Watch, this);
    }

    ns3::Ptr<ns3::Socket> m_sending, m_receiving;
    std::deque<Message> m_messages;
    std::deque<Piece> m_due, m_flying;
    uint32_t m_sent = 0;
    uint64_t m_bits = 0;
    ns3::Time m_last_news;
};
