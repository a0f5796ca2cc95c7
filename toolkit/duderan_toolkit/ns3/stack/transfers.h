// One direction of a device's tasks, as UDP packets. Each task follows the last at once, so a link is never idle.
#pragma once

#include "ns3/inet-socket-address.h"
#include "ns3/node.h"
#include "ns3/packet.h"
#include "ns3/seq-ts-header.h"
#include "ns3/simulator.h"
#include "ns3/udp-socket-factory.h"
#include "ns3/udp-socket.h"

#include <utility>

class Transfer {
  public:
    Transfer(ns3::Ptr<ns3::Node> sender, ns3::Ptr<ns3::Node> receiver, ns3::InetSocketAddress to)
        : m_sending(ns3::Socket::CreateSocket(sender, ns3::UdpSocketFactory::GetTypeId())),
          m_receiving(ns3::Socket::CreateSocket(receiver, ns3::UdpSocketFactory::GetTypeId())) {
        m_receiving->Bind(ns3::InetSocketAddress(ns3::Ipv4Address::GetAny(), to.GetPort()));
        m_receiving->SetRecvCallback(MakeCallback(&Transfer::Receive, this));
        m_sending->Connect(to);
    }
    Transfer(const Transfer&) = delete;

    void Start() {
        Refill();
        Probe();
    }

    // A handover empties the RLC's buffer.
    void Refill() {
        m_settled = m_sent;
        Fill();
    }

    // Since the last call.
    uint64_t TakeBits() { return std::exchange(m_bits, 0); }

  private:
    static constexpr uint32_t kPacketBytes = 1400;
    static constexpr uint32_t kWindow = 256;  // packets on their way; 38 ms of the carrier's highest rate

    void Fill() {
        while (m_sent - m_settled < kWindow) Send();
    }

    void Send() {
        ns3::SeqTsHeader header;
        header.SetSeq(++m_sent);
        const auto packet = ns3::Create<ns3::Packet>(kPacketBytes - header.GetSerializedSize());
        packet->AddHeader(header);
        m_sending->Send(packet);
    }

    void Receive(ns3::Ptr<ns3::Socket> socket) {
        while (const auto packet = socket->Recv()) {
            ns3::SeqTsHeader header;
            packet->PeekHeader(header);
            m_bits += 8 * packet->GetSize();
            m_settled = std::max(m_settled, header.GetSeq());
        }
        m_is_silent = false;
        Fill();
    }

    // If a whole window is lost, the first probe to arrive opens the next.
    void Probe() {
        if (std::exchange(m_is_silent, true)) Send();
        ns3::Simulator::Schedule(ns3::MilliSeconds(20), &Transfer::Probe, this);
    }

    ns3::Ptr<ns3::Socket> m_sending, m_receiving;
    uint32_t m_sent = 0, m_settled = 0;  // packets up to `m_settled` have arrived or are lost
    uint64_t m_bits = 0;
    bool m_is_silent = false;
};
