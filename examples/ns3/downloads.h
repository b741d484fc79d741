// Users who fetch files from a server, each file over a new connection of ns-3's TCP.

#ifndef DOWNLOADS_H
#define DOWNLOADS_H

#include "bearer.h"

#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/ipv4-static-routing-helper.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/tcp-socket-factory.h>

#include <deque>
#include <numeric>

namespace ns3
{

/// When files are asked for: at random times, as in 3GPP's FTP model 3.
struct Demand
{
    uint32_t fileBytes = 500'000;
    double betweenFilesS = 0.8; ///< the mean for each user
    double untilS = 0;
};

/// A server, a wire from it to the baseband pool, and a bearer from there to each user.
class Downloads
{
  public:
    Downloads(const NodeContainer& users, const Demand& demand)
        : m_fileBytes(demand.fileBytes)
    {
        // The times are drawn first and all at once, so that every controller meets the same ones.
        const auto gap = CreateObjectWithAttributes<ExponentialRandomVariable>("Mean", DoubleValue(demand.betweenFilesS));
        for (uint32_t k = 0; k < users.GetN(); ++k)
        {
            for (double atS = gap->GetValue(); atS < demand.untilS; atS += gap->GetValue())
            {
                ++m_asked;
                Simulator::ScheduleWithContext(users.Get(k)->GetId(), Seconds(atS), &Downloads::Ask, this, users.Get(k));
            }
        }
        // ns-3's defaults are segments of 536 bytes, and a window that would limit the rate.
        Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
        Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(WINDOW_BYTES));
        Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(m_fileBytes));
        const auto listener = Socket::CreateSocket(Connect(users), TcpSocketFactory::GetTypeId());
        listener->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
        listener->Listen();
        listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                    MakeCallback(&Downloads::Serve, this));
    }

    Bearer& BearerOf(std::size_t user)
    {
        return m_bearers.at(user);
    }

    std::size_t Unfinished() const
    {
        return m_asked - m_timesS.size();
    }

    /// A download's time runs from the user's first packet to the file's last byte. Only finished ones count.
    void Print(std::ostream& out) const
    {
        std::vector<double> timesS = m_timesS;
        std::sort(timesS.begin(), timesS.end());
        const double count = timesS.size();
        out << " downloads=" << count << " unfinished=" << Unfinished()
            << " download_mean_s=" << (count ? std::accumulate(timesS.begin(), timesS.end(), 0.0) / count : NAN)
            << " download_p95_s=" << (count ? timesS[std::ceil(0.95 * count) - 1] : NAN);
    }

  private:
    static constexpr uint16_t PORT = 80;
    static constexpr uint32_t WINDOW_BYTES = 6'000'000;

    struct Progress
    {
        Time asked;
        uint32_t bytes = 0;
    };

    /// Build the IP network, and return the server.
    Ptr<Node> Connect(const NodeContainer& users)
    {
        const Ptr<Node> server = CreateObject<Node>(), pool = CreateObject<Node>();
        InternetStackHelper stack;
        stack.SetIpv6StackInstall(false);
        stack.Install(NodeContainer(NodeContainer(server, pool), users));
        Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
        const auto join = [&](const NetDeviceContainer& poolAndHost) {
            const Ipv4InterfaceContainer ends = addresses.Assign(poolAndHost);
            const auto [host, interface] = ends.Get(1);
            Ipv4StaticRoutingHelper().GetStaticRouting(host)->SetDefaultRoute(ends.GetAddress(0), interface);
            addresses.NewNetwork();
            return ends.GetAddress(1);
        };
        PointToPointHelper wire; // the core network and the fronthaul together
        wire.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
        wire.SetChannelAttribute("Delay", StringValue("5ms"));
        m_server = join(wire.Install(pool, server));
        for (uint32_t k = 0; k < users.GetN(); ++k)
        {
            join(m_bearers.emplace_back(pool, users.Get(k)).Devices());
        }
        return server;
    }

    void Ask(Ptr<Node> user)
    {
        const auto socket = Socket::CreateSocket(user, TcpSocketFactory::GetTypeId());
        m_open[socket] = {Simulator::Now()};
        socket->SetRecvCallback(MakeCallback(&Downloads::Receive, this));
        socket->Connect(InetSocketAddress(m_server, PORT));
    }

    void Serve(Ptr<Socket> socket, const Address&)
    {
        socket->Send(Create<Packet>(m_fileBytes));
        socket->Close();
    }

    void Receive(Ptr<Socket> socket)
    {
        const auto open = m_open.find(socket);
        const Ptr<Packet> data = socket->Recv();
        if (open != m_open.end() && data && (open->second.bytes += data->GetSize()) == m_fileBytes)
        {
            m_timesS.push_back((Simulator::Now() - open->second.asked).GetSeconds());
            m_open.erase(open);
            Simulator::ScheduleNow([socket] { socket->Close(); }); // once TCP has dealt with this segment
        }
    }

    uint32_t m_fileBytes;
    Ipv4Address m_server;
    std::deque<Bearer> m_bearers;
    std::size_t m_asked = 0;
    std::map<Ptr<Socket>, Progress> m_open;
    std::vector<double> m_timesS;
};

} // namespace ns3

#endif // DOWNLOADS_H
