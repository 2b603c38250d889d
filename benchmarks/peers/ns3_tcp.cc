// ns-3 TCP: one endless download, from a server over a fast link with all the delay, and then over a bottleneck.
// Built and run by compare_tcp.py, which gives the options. Any attribute can be set too, as --ns3::Class::Name=value.

#include <cstdio>
#include <map>
#include <string>

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

static const uint32_t SEGMENT = 1460, PACKET = 1500, PPP_HEADER = 2;
static const uint16_t PORT = 5000;

static struct Counters {
  double bytes, rtt_sum_s, rtt_samples, retransmits, timeouts;
} counters;

// When each unacknowledged segment was sent, by its first byte. One that was sent twice is left out (Karn's rule).
static std::map<SequenceNumber32, Time> sent_at;
static SequenceNumber32 next_new;

static void NoteSegment(Ptr<const Packet> payload, const TcpHeader &header, Ptr<const TcpSocketBase>) {
  if (!payload->GetSize()) return;
  // ns-3.37 sends a short one when a hole has used up the receive window, and then crashes.
  NS_ABORT_MSG_IF(payload->GetSize() != SEGMENT, "A segment is not full. Give a larger window.");
  SequenceNumber32 first = header.GetSequenceNumber();
  if (first < next_new) {
    sent_at.erase(first);
    counters.retransmits += 1;
  } else {
    sent_at[first] = Simulator::Now();
    next_new = first + payload->GetSize();
  }
}

static void SampleRange(SequenceNumber32 from, SequenceNumber32 to) {
  for (auto one = sent_at.lower_bound(from); one != sent_at.end() && one->first < to; one = sent_at.erase(one)) {
    counters.rtt_sum_s += (Simulator::Now() - one->second).GetSeconds();
    counters.rtt_samples += 1;
  }
}

// As in netsim, a segment gives one sample, at the first ACK or SACK block that covers it.
static void NoteAck(Ptr<const Packet>, const TcpHeader &header, Ptr<const TcpSocketBase>) {
  SampleRange(SequenceNumber32(0), header.GetAckNumber());
  if (auto sack = DynamicCast<const TcpOptionSack>(header.GetOption(TcpOption::SACK)))
    for (auto [from, to] : sack->GetSackList()) SampleRange(from, to);
}

static void NoteState(TcpSocketState::TcpCongState_t, TcpSocketState::TcpCongState_t state) {
  counters.timeouts += state == TcpSocketState::CA_LOSS;
}

static void Fill(Ptr<Socket> socket, uint32_t) {
  while (socket->GetTxAvailable() >= SEGMENT && socket->Send(Create<Packet>(SEGMENT)) > 0) {
  }
}

static void Drain(Ptr<Socket> socket) {
  for (Ptr<Packet> data; (data = socket->Recv()) && data->GetSize();) counters.bytes += data->GetSize();
}

static void Accept(Ptr<Socket> socket, const Address &) { socket->SetRecvCallback(MakeCallback(&Drain)); }

// A radio hands over what it has carried at the end of each TTI, and not packet by packet.
static bool HoldUntilTtiEnds(Time tti, Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t protocol,
                             const Address &from) {
  Simulator::Schedule(tti - Rem(Simulator::Now(), tti), &TrafficControlLayer::Receive,
                      device->GetNode()->GetObject<TrafficControlLayer>(), device, packet, protocol, from,
                      device->GetAddress(), NetDevice::PACKET_HOST);
  return true;
}

static void Download(Ptr<Node> server, Ptr<Node> client, Ipv4Address address) {
  auto listener = Socket::CreateSocket(client, TcpSocketFactory::GetTypeId());
  listener->Bind(InetSocketAddress(address, PORT));
  listener->Listen();
  listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address &>(), MakeCallback(&Accept));
  auto sender = Socket::CreateSocket(server, TcpSocketFactory::GetTypeId());
  sender->TraceConnectWithoutContext("Tx", MakeCallback(&NoteSegment));
  sender->TraceConnectWithoutContext("Rx", MakeCallback(&NoteAck));
  sender->TraceConnectWithoutContext("CongState", MakeCallback(&NoteState));
  sender->SetSendCallback(MakeCallback(&Fill));
  sender->Bind();
  sender->Connect(InetSocketAddress(address, PORT));
}

int main(int count, char **arguments) {
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(SEGMENT));
  Config::SetDefault("ns3::TcpSocket::InitialCwnd", UintegerValue(10));
  Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
  Config::SetDefault("ns3::TcpSocketBase::Timestamp", BooleanValue(false));
  Config::SetDefault("ns3::TcpSocketBase::Sack", BooleanValue(true));
  Config::SetDefault("ns3::TcpCubic::HyStart", BooleanValue(false));

  std::string control, queue;
  double rate_bps = 0, rtt_s = 0, warmup_s = 0, duration_s = 0, tti_s = 0;
  uint32_t buffer_packets = 0, window_bytes = 0;
  CommandLine options;
  options.AddValue("control", "TcpNewReno, TcpCubic or TcpBbr", control);
  options.AddValue("queue", "FifoQueueDisc or CoDelQueueDisc", queue);
  options.AddValue("rate_bps", "The bottleneck's rate, in IP packets", rate_bps);
  options.AddValue("rtt_s", "The round trip's propagation delay", rtt_s);
  options.AddValue("buffer_packets", "The limit of the bottleneck's queue", buffer_packets);
  options.AddValue("window_bytes", "The receive window", window_bytes);
  options.AddValue("warmup_s", "The time that is not measured", warmup_s);
  options.AddValue("duration_s", "The time that is", duration_s);
  options.AddValue("tti_s", "If given, the client gets its packets at multiples of this time", tti_s);
  options.Parse(count, arguments);
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(TypeId::LookupByName("ns3::" + control)));
  Config::SetDefault("ns3::TcpSocketState::EnablePacing", BooleanValue(control == "TcpBbr"));
  Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(window_bytes));
  Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(2 * window_bytes));

  NodeContainer nodes(3);
  auto server = nodes.Get(0), router = nodes.Get(1), client = nodes.Get(2);
  InternetStackHelper().Install(nodes);

  PointToPointHelper path, bottleneck;
  path.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
  path.SetChannelAttribute("Delay", TimeValue(Seconds(rtt_s / 2)));
  path.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("100000p"));
  bottleneck.SetDeviceAttribute("DataRate", DataRateValue(DataRate(rate_bps * (PACKET + PPP_HEADER) / PACKET)));
  bottleneck.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1p"));
  auto far = path.Install(server, router), near = bottleneck.Install(router, client);
  if (tti_s > 0) near.Get(1)->SetReceiveCallback(MakeBoundCallback(&HoldUntilTtiEnds, Seconds(tti_s)));

  TrafficControlHelper managed;
  managed.SetRootQueueDisc("ns3::" + queue, "MaxSize", QueueSizeValue(QueueSize(PACKETS, buffer_packets)));
  managed.Install(near.Get(0));
  Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(far);
  auto address = Ipv4AddressHelper("10.0.1.0", "255.255.255.0").Assign(near).GetAddress(1);
  // Assigning an address gives a device FQ-CoDel, unless it has a queue disc already.
  TrafficControlHelper().Uninstall(NetDeviceContainer(far, near.Get(1)));
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();

  Simulator::Schedule(Seconds(0), &Download, server, client, address);
  Simulator::Schedule(Seconds(warmup_s), +[] { counters = {}; });
  Simulator::Stop(Seconds(warmup_s + duration_s));
  Simulator::Run();
  std::printf("{\"goodput_bps\": %f, \"rtt_mean_s\": %f, \"tcp_retransmits\": %.0f, \"timeouts\": %.0f}\n",
              8 * counters.bytes / duration_s, counters.rtt_sum_s / counters.rtt_samples, counters.retransmits,
              counters.timeouts);
  Simulator::Destroy();
}
