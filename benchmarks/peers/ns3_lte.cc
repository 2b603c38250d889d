// ns-3 LTE: one cell of 100 RBs, saturated UEs, PF, fading from a trace, link adaptation and block errors.
// Built and run by compare.py. Arguments: the number of UEs, and a fading trace of 100 RBs by 10,000 TTIs.

#include <chrono>
#include <cmath>
#include <cstdio>

#include "ns3/core-module.h"
#include "ns3/lte-module.h"
#include "ns3/mobility-module.h"

using namespace ns3;

static double bits = 0, blocks = 0, failed = 0;

static void CountBlock(PhyReceptionStatParameters block) {
  bits += block.m_correctness ? 8.0 * block.m_size : 0;
  blocks += 1;
  failed += !block.m_correctness;
}

static double WallClock() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

static double RunFor(double seconds) {
  double start = WallClock();
  Simulator::Stop(Seconds(seconds));
  Simulator::Run();
  return WallClock() - start;
}

int main(int, char **arguments) {
  double start = WallClock();
  int count = std::atoi(arguments[1]);
  // The default period has room for fewer than 40 UEs.
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(160));
  Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(46));

  auto lte = CreateObject<LteHelper>();
  lte->SetSchedulerType("ns3::PfFfMacScheduler");
  lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(100));
  lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(100));
  lte->SetFadingModel("ns3::TraceFadingLossModel");
  lte->SetFadingModelAttribute("TraceFilename", StringValue(arguments[2]));

  NodeContainer site, ues;
  site.Create(1);
  ues.Create(count);
  MobilityHelper mobility;
  mobility.Install(site);
  mobility.Install(ues);
  for (int ue = 0; ue < count; ue++) {
    ues.Get(ue)->GetObject<MobilityModel>()->SetPosition(Vector(3000 * std::sqrt((ue + 1.0) / count), 0, 0));
  }
  auto cell = lte->InstallEnbDevice(site);
  auto phones = lte->InstallUeDevice(ues);
  lte->Attach(phones, cell.Get(0));
  // Without a core network the bearers are saturated.
  lte->ActivateDataRadioBearer(phones, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));
  RunFor(0.5);

  Config::ConnectWithoutContext(
      "/NodeList/*/DeviceList/*/ComponentCarrierMapUe/*/LteUePhy/DlSpectrumPhy/DlPhyReception", MakeCallback(&CountBlock));
  double setup = WallClock() - start, best = INFINITY;
  for (int round = 0; round < 3; round++) best = std::min(best, RunFor(0.3));
  std::printf("{\"tti_per_s\": %g, \"setup_s\": %g, \"mbps\": %g, \"bler\": %g}\n", 300 / best, setup, bits / 0.9e6,
              failed / blocks);
  Simulator::Destroy();
}
