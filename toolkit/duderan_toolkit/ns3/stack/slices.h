// How a grant reaches ns-3's scheduler.
//
// A frequency-reuse algorithm can bar resource blocks to a UE, but the scheduler still gives all of a cell's uplinks
// one width, stops at the first that does not fit, and moves retransmissions to any free block. So each UE gets a
// proportional-fair scheduler of its own, which sees only its grant. Link adaptation and HARQ stay ns-3's.
#pragma once

#include "setup.h"

#include "ns3/lte-ffr-sap.h"
#include "ns3/pf-ff-mac-scheduler.h"

#include <bit>
#include <map>

class Slice : public ns3::LteFfrSapProvider {
  public:
    Slice() { scheduler->SetLteFfrSapProvider(this); }
    Slice(const Slice&) = delete;
    ~Slice() override { scheduler->Dispose(); }

    const ns3::Ptr<ns3::PfFfMacScheduler> scheduler = ns3::CreateObject<ns3::PfFfMacScheduler>();
    uint32_t ul_subchannels = 0, dl_subchannels = 0;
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

    std::vector<bool> GetAvailableDlRbg() override { return Taken(dl_subchannels, 1); }
    std::vector<bool> GetAvailableUlRbg() override {
        return Taken(is_accessing ? ~0u : ul_subchannels, kBlocksPerSubchannel);
    }
    uint16_t GetMinContinuousUlBandwidth() override { return std::popcount(ul_subchannels) * kBlocksPerSubchannel; }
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
            found->second.ul_subchannels = ul_subchannels;
            found->second.dl_subchannels = dl_subchannels;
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
        for (auto& [rnti, slice] : m_slices) {
            Scheduling(rnti).SchedDlTriggerReq(About(rnti, request, &SchedDlTriggerReqParameters::m_dlInfoList));
            slice.is_accessing = false;
        }
        m_mac->SchedDlConfigInd(m_downlinks);
    }

    void SchedUlTriggerReq(const SchedUlTriggerReqParameters& request) override {
        for (const auto& [rnti, slice] : m_slices)
            Scheduling(rnti).SchedUlTriggerReq(About(rnti, request, &SchedUlTriggerReqParameters::m_ulInfoList));
    }

    // The MAC sends none of these.
    void SchedDlPagingBufferReq(const SchedDlPagingBufferReqParameters&) override {}
    void SchedDlMacBufferReq(const SchedDlMacBufferReqParameters&) override {}
    void SchedUlNoiseInterferenceReq(const SchedUlNoiseInterferenceReqParameters&) override {}
    void SchedUlSrInfoReq(const SchedUlSrInfoReqParameters&) override {}

    void SchedDlConfigInd(const SchedDlConfigIndParameters& answer) override {
        // A retransmission that fits nowhere in a new grant comes back with its old blocks, which may be another's.
        for (const auto& data : answer.m_buildDataList)
            if (!(data.m_dci.m_rbBitmap & ~m_slices.at(data.m_rnti).dl_subchannels))
                m_downlinks.m_buildDataList.push_back(data);
        for (const auto& response : answer.m_buildRarList) m_downlinks.m_buildRarList.push_back(response);
    }

    void SchedUlConfigInd(const SchedUlConfigIndParameters& answer) override { m_mac->SchedUlConfigInd(answer); }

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
};
