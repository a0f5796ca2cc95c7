// How a grant reaches ns-3's scheduler.
//
// A frequency-reuse algorithm can bar resource blocks to a UE, but the scheduler still gives all of a cell's uplinks
// one width, stops at the first that does not fit, and moves retransmissions to any free block. So each UE gets a
// proportional-fair scheduler of its own, which sees only its grant. Link adaptation and HARQ stay ns-3's.
// UEs that hold the same subchannels take turns: in each subframe, the one that has waited longest chooses first.
#pragma once

#include "setup.h"

#include "ns3/lte-ffr-sap.h"
#include "ns3/pf-ff-mac-scheduler.h"

#include <bit>
#include <map>
#include <tuple>

class Slice : public ns3::LteFfrSapProvider {
  public:
    Slice() { scheduler->SetLteFfrSapProvider(this); }
    Slice(const Slice&) = delete;
    ~Slice() override { scheduler->Dispose(); }

    const ns3::Ptr<ns3::PfFfMacScheduler> scheduler = ns3::CreateObject<ns3::PfFfMacScheduler>();
    struct Direction {
        uint32_t held = 0, offered = 0;  // subchannels, and those of them that it may use in this subframe
        uint64_t last_turn = 0;
    } ul, dl;
    bool is_accessing = false;  // a random-access response must name some blocks, though ideal RRC leaves them empty

  private:
    using Requests = ns3::FfMacSchedSapProvider;

    // In these masks, true is taken.
    static std::vector<bool> Taken(uint32_t subchannels, int per_subchannel) {
        std::vector<bool> taken(kSubchannels * per_subchannel);
        for (size_t index = 0; index < taken.size(); ++index)
            taken[index] = !(subchannels >> index / per_subchannel & 1);
        return taken;
    }

    std::vector<bool> GetAvailableDlRbg() override { return Taken(dl.offered, 1); }
    std::vector<bool> GetAvailableUlRbg() override {
        return Taken(is_accessing ? ~0u : ul.offered, kBlocksPerSubchannel);
    }
    uint16_t GetMinContinuousUlBandwidth() override { return std::popcount(ul.offered) * kBlocksPerSubchannel; }
    bool IsDlRbgAvailableForUe(int, uint16_t) override { return true; }
    bool IsUlRbgAvailableForUe(int, uint16_t) override { return true; }
    uint8_t GetTpc(uint16_t) override { return 1; }  // no change of power
    void ReportDlCqiInfo(const Requests::SchedDlCqiInfoReqParameters&) override {}
    void ReportUlCqiInfo(const Requests::SchedUlCqiInfoReqParameters&) override {}
    void ReportUlCqiInfo(std::map<uint16_t, std::vector<double>>) override {}
};

// One scheduler to the cell's MAC. It hands each request to the slices that it is about, and merges their answers.
class SlicedScheduler : public ns3::FfMacScheduler,
                        ns3::FfMacCschedSapProvider,
                        ns3::FfMacSchedSapProvider,
                        ns3::FfMacSchedSapUser {
  public:
    static ns3::TypeId GetTypeId() {
        static const auto id =
            ns3::TypeId("SlicedScheduler").SetParent<FfMacScheduler>().AddConstructor<SlicedScheduler>();
        return id;
    }

    void Assign(uint16_t rnti, uint32_t ul_subchannels, uint32_t dl_subchannels) {
        if (const auto found = m_slices.find(rnti); found != m_slices.end()) {
            found->second.ul.held = ul_subchannels;
            found->second.dl.held = dl_subchannels;
        }
    }

    void SetFfMacCschedSapUser(ns3::FfMacCschedSapUser* user) override { m_configuration_user = user; }
    void SetFfMacSchedSapUser(FfMacSchedSapUser* user) override { m_mac = user; }
    FfMacCschedSapProvider* GetFfMacCschedSapProvider() override { return this; }
    FfMacSchedSapProvider* GetFfMacSchedSapProvider() override { return this; }
    void SetLteFfrSapProvider(ns3::LteFfrSapProvider*) override {}
    ns3::LteFfrSapUser* GetLteFfrSapUser() override { return nullptr; }

  private:
    void CschedCellConfigReq(const CschedCellConfigReqParameters& cell) override { m_cell = cell; }

    void CschedUeConfigReq(const CschedUeConfigReqParameters& ue) override {
        if (const auto [slice, is_new] = m_slices.try_emplace(ue.m_rnti); is_new) {
            slice->second.scheduler->SetFfMacCschedSapUser(m_configuration_user);
            slice->second.scheduler->SetFfMacSchedSapUser(this);
            Configuring(ue.m_rnti).CschedCellConfigReq(m_cell);
        }
        Configuring(ue.m_rnti).CschedUeConfigReq(ue);
    }

    void CschedLcConfigReq(const CschedLcConfigReqParameters& channel) override {
        Configuring(channel.m_rnti).CschedLcConfigReq(channel);
    }

    void CschedLcReleaseReq(const CschedLcReleaseReqParameters& channel) override {
        if (m_slices.contains(channel.m_rnti)) Configuring(channel.m_rnti).CschedLcReleaseReq(channel);
    }

    void CschedUeReleaseReq(const CschedUeReleaseReqParameters& ue) override { m_slices.erase(ue.m_rnti); }

    void SchedDlRlcBufferReq(const SchedDlRlcBufferReqParameters& buffer) override {
        if (m_slices.contains(buffer.m_rnti)) Scheduling(buffer.m_rnti).SchedDlRlcBufferReq(buffer);
    }

    void SchedDlRachInfoReq(const SchedDlRachInfoReqParameters& request) override {
        for (auto& [rnti, slice] : m_slices) {
            const auto own = About(rnti, request, &SchedDlRachInfoReqParameters::m_rachList);
            slice.is_accessing = !own.m_rachList.empty();
            Scheduling(rnti).SchedDlRachInfoReq(own);
        }
    }

    void SchedDlCqiInfoReq(const SchedDlCqiInfoReqParameters& request) override {
        for (const auto& report : request.m_cqiList)
            if (m_slices.contains(report.m_rnti))
                Scheduling(report.m_rnti).SchedDlCqiInfoReq({request.m_sfnSf, {report}, {}});
    }

    void SchedUlMacCtrlInfoReq(const SchedUlMacCtrlInfoReqParameters& request) override {
        for (const auto& element : request.m_macCeList)
            if (m_slices.contains(element.m_rnti))
                Scheduling(element.m_rnti).SchedUlMacCtrlInfoReq({request.m_sfnSf, {element}, {}});
    }

    void SchedUlCqiInfoReq(const SchedUlCqiInfoReqParameters& request) override {
        for (const auto& [rnti, slice] : m_slices) Scheduling(rnti).SchedUlCqiInfoReq(request);
    }

    void SchedDlTriggerReq(const SchedDlTriggerReqParameters& request) override {
        m_downlinks = {};
        m_free = ~0u;
        for (const uint16_t rnti : InTurn(&Slice::dl, request.m_dlInfoList)) {
            Slice& slice = m_slices.at(rnti);
            slice.dl.offered = slice.dl.held & m_free;
            Scheduling(rnti).SchedDlTriggerReq(About(rnti, request, &SchedDlTriggerReqParameters::m_dlInfoList));
            slice.is_accessing = false;
        }
        m_mac->SchedDlConfigInd(m_downlinks);
    }

    void SchedUlTriggerReq(const SchedUlTriggerReqParameters& request) override {
        m_free = ~0u;
        for (const uint16_t rnti : InTurn(&Slice::ul, request.m_ulInfoList)) {
            Slice& slice = m_slices.at(rnti);
            slice.ul.offered = LongestRun(slice.ul.held & m_free);
            Scheduling(rnti).SchedUlTriggerReq(About(rnti, request, &SchedUlTriggerReqParameters::m_ulInfoList));
        }
    }

    // Retransmissions come first, since they need the blocks that they had.
    template <class Feedback>
    std::vector<uint16_t> InTurn(Slice::Direction Slice::* direction, const std::vector<Feedback>& feedback) const {
        std::vector<std::tuple<bool, uint64_t, uint16_t>> claims;
        for (const auto& [rnti, slice] : m_slices) {
            const auto has_failed = [&](const Feedback& each) { return each.m_rnti == rnti && HasFailed(each); };
            claims.emplace_back(std::ranges::none_of(feedback, has_failed), (slice.*direction).last_turn, rnti);
        }
        std::ranges::sort(claims);
        std::vector<uint16_t> order;
        for (const auto& claim : claims) order.push_back(std::get<uint16_t>(claim));
        return order;
    }

    static bool HasFailed(const ns3::UlInfoListElement_s& it) { return it.m_receptionStatus == it.NotOk; }
    static bool HasFailed(const ns3::DlInfoListElement_s& it) { return it.m_harqStatus.at(0) == it.NACK; }

    // An uplink's blocks must be adjacent.
    static uint32_t LongestRun(uint32_t subchannels) {
        uint32_t longest = 0;
        while (subchannels) {
            const uint32_t run = subchannels & ~(subchannels + (subchannels & -subchannels));
            if (std::popcount(run) > std::popcount(longest)) longest = run;
            subchannels ^= run;
        }
        return longest;
    }

    // What others have left over is no turn, or it would never come first.
    void Take(Slice::Direction& direction, uint32_t subchannels) {
        m_free &= ~subchannels;
        if (direction.offered == direction.held) direction.last_turn = ++m_turns;
    }

    // The MAC sends none of these.
    void SchedDlPagingBufferReq(const SchedDlPagingBufferReqParameters&) override {}
    void SchedDlMacBufferReq(const SchedDlMacBufferReqParameters&) override {}
    void SchedUlNoiseInterferenceReq(const SchedUlNoiseInterferenceReqParameters&) override {}
    void SchedUlSrInfoReq(const SchedUlSrInfoReqParameters&) override {}

    void SchedDlConfigInd(const SchedDlConfigIndParameters& answer) override {
        // A retransmission that fits nowhere in a new grant comes back with its old blocks, which may be another's.
        for (const auto& data : answer.m_buildDataList) {
            Slice::Direction& downlink = m_slices.at(data.m_rnti).dl;
            if (data.m_dci.m_rbBitmap & ~downlink.offered) continue;
            m_downlinks.m_buildDataList.push_back(data);
            Take(downlink, data.m_dci.m_rbBitmap);
        }
        for (const auto& response : answer.m_buildRarList) m_downlinks.m_buildRarList.push_back(response);
    }

    void SchedUlConfigInd(const SchedUlConfigIndParameters& answer) override {
        for (const auto& grant : answer.m_dciList) {
            const uint32_t subchannels = (1u << grant.m_rbLen / kBlocksPerSubchannel) - 1;
            Take(m_slices.at(grant.m_rnti).ul, subchannels << grant.m_rbStart / kBlocksPerSubchannel);
        }
        m_mac->SchedUlConfigInd(answer);
    }

    // The request, with only one UE's entries in its list.
    template <class Request, class List>
    static Request About(uint16_t rnti, Request request, List Request::* list) {
        std::erase_if(request.*list, [rnti](const auto& entry) { return entry.m_rnti != rnti; });
        return request;
    }

    FfMacCschedSapProvider& Configuring(uint16_t rnti) {
        return *m_slices.at(rnti).scheduler->GetFfMacCschedSapProvider();
    }
    FfMacSchedSapProvider& Scheduling(uint16_t rnti) {
        return *m_slices.at(rnti).scheduler->GetFfMacSchedSapProvider();
    }

    ns3::FfMacCschedSapUser* m_configuration_user = nullptr;
    FfMacSchedSapUser* m_mac = nullptr;
    CschedCellConfigReqParameters m_cell;
    std::map<uint16_t, Slice> m_slices;  // by RNTI
    SchedDlConfigIndParameters m_downlinks;
    uint32_t m_free = 0;  // the subchannels that nobody has taken yet in this subframe
    uint64_t m_turns = 0;
};
