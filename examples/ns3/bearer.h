// One user's link to the baseband pool, as a pair of ns-3 devices that carry IP packets.

#ifndef BEARER_H
#define BEARER_H

#include <ns3/core-module.h>
#include <ns3/drop-tail-queue.h>
#include <ns3/ipv4-l3-protocol.h>
#include <ns3/mac48-address.h>
#include <ns3/net-device-container.h>
#include <ns3/virtual-net-device.h>

namespace ns3
{

/// Downlink packets wait in a queue until the radio has sent their bits. The uplink only delays its packets.
class Bearer
{
  public:
    Bearer(Ptr<Node> pool, Ptr<Node> user)
        : m_pool(Attach(pool, MakeCallback(&Bearer::Enqueue, this))),
          m_user(Attach(user, MakeCallback(&Bearer::SendUp, this)))
    {
        m_queue->SetMaxSize(QueueSize(BYTES, LIMIT_BYTES));
    }

    Bearer(const Bearer&) = delete; // its devices point to it

    /// The pool's end, and the user's.
    NetDeviceContainer Devices() const
    {
        return {NetDeviceContainer(m_pool), NetDeviceContainer(m_user)};
    }

    double QueueBits() const
    {
        return 8.0 * m_queue->GetNBytes() - m_sentBits;
    }

    /// Take bits off the queue. Each packet that they complete reaches the user after the delay.
    void SendDown(double bits, Time delay)
    {
        m_sentBits += bits;
        while (!m_queue->IsEmpty() && m_sentBits + ROUNDING_BITS >= 8.0 * m_queue->Peek()->GetSize())
        {
            const Ptr<Packet> packet = m_queue->Dequeue();
            m_sentBits = m_queue->IsEmpty() ? 0 : m_sentBits - 8.0 * packet->GetSize();
            Carry(packet, m_pool, m_user, delay);
        }
    }

  private:
    static constexpr uint32_t LIMIT_BYTES = 12'500'000;
    static constexpr double UPLINK_S = 0.004, ROUNDING_BITS = 1e-3;

    static Ptr<VirtualNetDevice> Attach(Ptr<Node> node, VirtualNetDevice::SendCallback send)
    {
        const auto device = CreateObject<VirtualNetDevice>();
        device->SetAddress(Mac48Address::Allocate());
        device->SetSendCallback(send);
        node->AddDevice(device);
        return device;
    }

    static void Carry(Ptr<Packet> packet, Ptr<VirtualNetDevice> from, Ptr<VirtualNetDevice> to, Time delay)
    {
        Simulator::ScheduleWithContext(to->GetNode()->GetId(), delay, [=] {
            const uint16_t protocol = Ipv4L3Protocol::PROT_NUMBER;
            to->Receive(packet, protocol, from->GetAddress(), to->GetAddress(), NetDevice::PACKET_HOST);
        });
    }

    bool Enqueue(Ptr<Packet> packet, const Address&, const Address&, uint16_t)
    {
        return m_queue->Enqueue(packet);
    }

    bool SendUp(Ptr<Packet> packet, const Address&, const Address&, uint16_t)
    {
        Carry(packet, m_user, m_pool, Seconds(UPLINK_S));
        return true;
    }

    Ptr<VirtualNetDevice> m_pool;
    Ptr<VirtualNetDevice> m_user;
    Ptr<Queue<Packet>> m_queue = CreateObject<DropTailQueue<Packet>>();
    double m_sentBits = 0; ///< of the packet at the head of the queue
};

} // namespace ns3

#endif // BEARER_H
