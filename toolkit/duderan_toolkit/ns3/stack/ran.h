// The LTE network: its cells, core and devices.
#pragma once

#include "air.h"
#include "mends.h"
#include "propagation.h"
#include "steering.h"
#include "transfers.h"

#include "ns3/constant-position-mobility-model.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/lte-enb-phy.h"
#include "ns3/lte-helper.h"
#include "ns3/lte-ue-phy.h"
#include "ns3/point-to-point-epc-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/random-walk-2d-mobility-model.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <deque>
#include <optional>
#include <ranges>

// ns-3 gives a UE one cell. So a device that may be decoupled is two UEs in one place, one for each direction.
struct Device {
    Ue ul_ue, dl_ue;
    Grant ul, dl;
    double power_dbm = 0;  // over all of its subchannels
    std::optional<Transfer> input, output;
    std::map<int, int> rsrp_index;  // by station, from its last measurement report
};

class Ran {
  public:
    explicit Ran(const Setup& setup) : m_setup(setup) {
        using namespace ns3;
        m_lte->SetEpcHelper(m_epc);
        m_lte->SetPathlossModelType(Lossless::GetTypeId());
        const TypeId own = Mended<PfFfMacScheduler>::GetTypeId(), sliced = Mended<SlicedScheduler>::GetTypeId();
        m_lte->SetSchedulerType((setup.IsSliced() ? sliced : own).GetName());
        const bool has_a3 = setup.control == Control::kStock && !setup.IsBiased();
        m_lte->SetHandoverAlgorithmType(has_a3 ? "ns3::A3RsrpHandoverAlgorithm" : "ns3::NoOpHandoverAlgorithm");
        AddServerHost();
        Propagation::Places station_places, device_places;
        for (const auto& station : setup.stations) station_places.push_back(Standing(station.position_m));
        for (const auto& device : setup.devices)
            device_places.push_back(Walking(device.position_m, device_places.size()));
        m_propagation = CreateObject<Propagation>(setup, station_places, device_places);
        NodeContainer station_nodes;
        for (const auto& place : station_places) {
            station_nodes.Add(place->GetObject<Node>());
            AddStation(place->GetObject<Node>());
        }
        m_lte->AddX2Interface(station_nodes);
        for (const auto& place : device_places) AddDevice(place->GetObject<Node>());
        for (const auto& channel : {m_lte->GetUplinkSpectrumChannel(), m_lte->GetDownlinkSpectrumChannel()}) {
            const bool is_uplink = channel == m_lte->GetUplinkSpectrumChannel();
            channel->AddPropagationLossModel(m_propagation);
            channel->AddSpectrumTransmitFilter(air);
            channel->TraceConnectWithoutContext("TxSigParams", MakeCallback(&Air::Note, air, is_uplink));
        }
    }

    // Until every device is connected and has had time to report. Most need far less than the first two rounds, so
    // all schemes start at the same moment of the channel.
    void WarmUp() {
        const auto is_ready = [this](const Device& each) {
            return IsSettled(stations, each.ul_ue) && IsSettled(stations, each.dl_ue);
        };
        Run(ns3::MilliSeconds(120));
        do {
            NS_ABORT_MSG_IF(ns3::Simulator::Now() > ns3::Seconds(5), "some devices could not connect");
            Run(ns3::MilliSeconds(120));
        } while (!std::ranges::all_of(devices, is_ready));
        Run(ns3::MilliSeconds(125));
        for (Device& device : devices) {
            // A handover empties the RLC's buffers, but the old cell passes on the packets that reach it meanwhile.
            Start(device.ul_ue, *device.input, &Transfer::Resend);
            Start(device.dl_ue, *device.output, &Transfer::Probe);
        }
        if (m_setup.control != Control::kStock) Steer();
    }

    static void Run(ns3::Time duration) {
        ns3::Simulator::Stop(duration);
        ns3::Simulator::Run();
    }

    Stations stations;
    std::deque<Device> devices;
    const ns3::Ptr<Air> air = ns3::CreateObject<Air>();

  private:
    // The helper insists on a path loss model of its own, in series with ours.
    struct Lossless : ns3::PropagationLossModel {
        static ns3::TypeId GetTypeId() {
            static const auto id = ns3::TypeId("Lossless").SetParent<PropagationLossModel>().AddConstructor<Lossless>();
            return id;
        }
        double DoCalcRxPower(double dbm, ns3::Ptr<ns3::MobilityModel>, ns3::Ptr<ns3::MobilityModel>) const override {
            return dbm;
        }
        int64_t DoAssignStreams(int64_t) override { return 0; }
    };

    static ns3::Ptr<ns3::MobilityModel> OnNewNode(ns3::Ptr<ns3::MobilityModel> place, ns3::Vector position_m) {
        ns3::CreateObject<ns3::Node>()->AggregateObject(place);
        place->SetPosition(position_m);
        return place;
    }

    static ns3::Ptr<ns3::MobilityModel> Standing(ns3::Vector position_m) {
        return OnNewNode(ns3::CreateObject<ns3::ConstantPositionMobilityModel>(), position_m);
    }

    ns3::Ptr<ns3::MobilityModel> Walking(ns3::Vector position_m, size_t device) const {
        using namespace ns3;
        // A walk at a speed that rounds to 0 never lets time pass.
        if (m_setup.speed_mps < 1e-3) return Standing(position_m);
        const auto walk = CreateObjectWithAttributes<RandomWalk2dMobilityModel>(
            "Bounds", RectangleValue(Rectangle(m_setup.west_m, m_setup.east_m, m_setup.south_m, m_setup.north_m)),
            "Speed", StringValue("ns3::ConstantRandomVariable[Constant=" + std::to_string(m_setup.speed_mps) + "]"),
            "Distance", DoubleValue(20));
        walk->AssignStreams(1000 + 10 * device);
        return OnNewNode(walk, position_m);
    }

    static ns3::Ptr<ns3::Ipv4StaticRouting> Routes(ns3::Ptr<ns3::Node> node) {
        return ns3::Ipv4StaticRoutingHelper().GetStaticRouting(node->GetObject<ns3::Ipv4>());
    }

    // It stands for every edge server. The links to it and within the core have no delay.
    void AddServerHost() {
        using namespace ns3;
        InternetStackHelper().Install(m_host);
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", StringValue("100Gb/s"));
        const auto ends = link.Install(m_epc->GetPgwNode(), m_host);
        m_host_address = Ipv4AddressHelper("1.0.0.0", "255.0.0.0").Assign(ends).GetAddress(1);
        Routes(m_host)->AddNetworkRouteTo("7.0.0.0", "255.0.0.0", 1);  // the simulated core's addresses for UEs
    }

    void AddStation(ns3::Ptr<ns3::Node> node) {
        using namespace ns3;
        const StationSetup& own = m_setup.stations[stations.size()];
        Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(own.power_dbm));
        if (own.blocks < kResourceBlocks) {
            m_lte->SetFfrAlgorithmType("ns3::LteFrHardAlgorithm");
            for (const std::string direction : {"Ul", "Dl"}) {
                m_lte->SetFfrAlgorithmAttribute(direction + "SubBandOffset", UintegerValue(own.first_block));
                m_lte->SetFfrAlgorithmAttribute(direction + "SubBandwidth", UintegerValue(own.blocks));
            }
        } else {
            m_lte->SetFfrAlgorithmType("ns3::LteFrNoOpAlgorithm");
        }
        const auto station = DynamicCast<LteEnbNetDevice>(m_lte->InstallEnbDevice(node).Get(0));
        // Every 120 ms, event A4 gives the serving cell and up to eight neighbours. Without any, only A1 fires.
        LteRrcSap::ReportConfigEutra reports;
        reports.threshold1 = {LteRrcSap::ThresholdEutra::THRESHOLD_RSRP, 0};
        reports.reportInterval = reports.MS120;
        reports.eventId = reports.EVENT_A4;
        m_neighbours_id = station->GetRrc()->AddUeMeasReportConfig(reports).at(0);
        reports.eventId = reports.EVENT_A1;
        m_serving_id = station->GetRrc()->AddUeMeasReportConfig(reports).at(0);
        station->GetRrc()->TraceConnectWithoutContext("RecvMeasurementReport", MakeCallback(&Ran::Hear, this));
        air->listeners[PeekPointer(station->GetPhy()->GetUlSpectrumPhy())] = {
            [id = station->GetCellId()] { return id; }, false};
        stations.push_back(station);
    }

    void AddDevice(ns3::Ptr<ns3::Node> node) {
        using namespace ns3;
        const size_t index = devices.size();
        Device& device = devices.emplace_back();
        device.ul_ue = device.dl_ue = AddUe(node, index, false);
        m_reporters[device.dl_ue->GetImsi()] = &device;
        if (m_setup.is_decoupled) {
            const auto place = Standing(m_setup.devices[index].position_m);
            m_propagation->Place(place, index);
            device.ul_ue = AddUe(place->GetObject<Node>(), index, true);
        }
        if (m_setup.IsSliced()) KeepPowerDensity(device);
        const uint16_t port = 10000 + index;
        device.input.emplace(device.ul_ue->GetNode(), m_host, InetSocketAddress(m_host_address, port));
        device.output.emplace(m_host, node,
                              InetSocketAddress(node->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal(), port));
    }

    // A device that gets only some of its subchannels sends as loudly on each as it would on all.
    static void KeepPowerDensity(const Device& device) {
        using namespace ns3;
        const Callback<void, uint16_t, const std::vector<int>&> granted([&](uint16_t, const std::vector<int>& blocks) {
            const double held = std::popcount(device.ul.subchannels) * kBlocksPerSubchannel;
            const double power_dbm = device.power_dbm + 10 * std::log10(std::min(blocks.size() / held, 1.0));
            // The grant is for the fourth subframe from this one.
            Simulator::Schedule(MilliSeconds(3), &LteUePhy::SetTxPower, device.ul_ue->GetPhy(), power_dbm);
        });
        device.ul_ue->GetPhy()->TraceConnectWithoutContext("ReportUlPhyResourceBlocks", granted);
    }

    Ue AddUe(ns3::Ptr<ns3::Node> node, size_t device, bool is_only_uplink) {
        using namespace ns3;
        Config::SetDefault("ns3::LteUePowerControl::Pcmin", DoubleValue(m_setup.devices[device].min_power_dbm));
        Config::SetDefault("ns3::LteUePowerControl::Pcmax", DoubleValue(m_setup.devices[device].max_power_dbm));
        const auto ue = DynamicCast<LteUeNetDevice>(m_lte->InstallUeDevice(node).Get(0));
        InternetStackHelper().Install(node);
        m_epc->AssignUeIpv4Address(NetDeviceContainer(ue));
        Routes(node)->SetDefaultRoute(m_epc->GetUeDefaultGatewayAddress(), 1);
        if (is_only_uplink) ue->GetPhy()->SetAttribute("DownlinkCqiPeriodicity", TimeValue(Hours(1)));
        air->listeners[PeekPointer(ue->GetPhy()->GetDlSpectrumPhy())] = {
            [rrc = ue->GetRrc()] { return rrc->GetCellId(); }, is_only_uplink};
        m_lte->Attach(ue, stations[FirstStation(device)]);
        return ue;
    }

    size_t FirstStation(size_t device) const {
        const auto arriving_dbm = [&](size_t at) {
            return m_setup.stations[at].power_dbm + m_propagation->GainDb(device, at) + m_setup.stations[at].bias_db;
        };
        return std::ranges::max(std::views::iota(size_t{0}, stations.size()), {}, arriving_dbm);
    }

    void Hear(uint64_t imsi, uint16_t cell_id, uint16_t, ns3::LteRrcSap::MeasurementReport report) {
        const auto& results = report.measResults;
        if (!m_reporters.contains(imsi)) return;
        auto& heard = m_reporters[imsi]->rsrp_index;
        if (results.measId != m_neighbours_id && (results.measId != m_serving_id || heard.size() > 1)) return;
        heard = {{cell_id - 1, results.measResultPCell.rsrpResult}};
        for (const auto& neighbour : results.measResultListEutra)
            heard[neighbour.physCellId - 1] = neighbour.rsrpResult;
        if (m_setup.IsBiased()) FollowBias(*m_reporters[imsi], cell_id - 1);
    }

    // Event A3 with an offset for each cell, which ns-3's UEs leave out of theirs.
    void FollowBias(const Device& device, int serving) {
        const auto biased_db = [&](int at) { return device.rsrp_index.at(at) + m_setup.stations[at].bias_db; };
        const int best = std::ranges::max(std::views::keys(device.rsrp_index), {}, biased_db);
        if (biased_db(best) > biased_db(serving) + m_setup.hysteresis_db && StationOf(device.dl_ue) == serving)
            HandOver(stations, device.dl_ue, best);
    }

    void Start(const Ue& ue, Transfer& transfer, void (Transfer::*after_handover)()) const {
        const ns3::Callback<void, uint64_t, uint16_t, uint16_t> recover(
            [=, &transfer](uint64_t, uint16_t, uint16_t) { ns3::Simulator::ScheduleNow(after_handover, &transfer); });
        ue->GetRrc()->TraceConnectWithoutContext("HandoverEndOk", recover);
        if (!m_setup.has_rates) transfer.Add(INFINITY, [] {});
    }

    // Once a subframe, since a UE gets a new RNTI, and so a new slice, with each handover.
    void Steer() {
        for (const Device& device : devices) {
            const auto& [ul, dl] = std::tie(device.ul, device.dl);
            if (m_setup.IsSliced()) {
                const uint32_t beside = m_setup.is_decoupled ? 0 : dl.subchannels;
                AssignSubchannels(stations, device.ul_ue, ul.station, ul.subchannels, beside);
                if (m_setup.is_decoupled) AssignSubchannels(stations, device.dl_ue, dl.station, 0, dl.subchannels);
            }
            HandOver(stations, device.ul_ue, ul.station);
            if (m_setup.is_decoupled) HandOver(stations, device.dl_ue, dl.station);
        }
        ns3::Simulator::Schedule(ns3::MilliSeconds(1), &Ran::Steer, this);
    }

    const Setup m_setup;
    const ns3::Ptr<ns3::LteHelper> m_lte = ns3::CreateObject<ns3::LteHelper>();
    const ns3::Ptr<ns3::PointToPointEpcHelper> m_epc = ns3::CreateObject<ns3::PointToPointEpcHelper>();
    const ns3::Ptr<ns3::Node> m_host = ns3::CreateObject<ns3::Node>();
    ns3::Ipv4Address m_host_address;
    ns3::Ptr<Propagation> m_propagation;
    std::map<uint64_t, Device*> m_reporters;  // by IMSI
    uint8_t m_neighbours_id = 0, m_serving_id = 0;  // of the two kinds of report
};
