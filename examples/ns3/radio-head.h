// One RRH: how it sleeps and wakes, and what it draws from an ns-3 energy source.

#ifndef RADIO_HEAD_H
#define RADIO_HEAD_H

#include "greenran-client.h"

#include <ns3/basic-energy-source.h>
#include <ns3/core-module.h>
#include <ns3/simple-device-energy-model.h>

namespace ns3
{

#if NS3_MINOR >= 42
using namespace energy;
#endif

/// A radio of 1 W with its fronthaul link, which is either on or asleep.
inline greenran::Rrh
OnOrAsleep(uint32_t antennas)
{
    greenran::Rrh rrh{antennas, 1, 0.25, 5.6};
    rrh.wakeTimeS = 0.05;
    rrh.sleepPowerW = 5.05;
    return rrh;
}

/// A radio of 1 W under TR 38.864's category 1, scaled to 6.8 W when idle, as greenran's preset 38.864 is.
inline greenran::Rrh
Tr38864(uint32_t antennas)
{
    constexpr double DEEP = 1, LIGHT = 25, IDLE = 55, NO_LOAD = 145, FULL_LOAD = 280, UNIT_W = 6.8 / IDLE;
    greenran::Rrh rrh{antennas, 1, 1 / ((FULL_LOAD - NO_LOAD) * UNIT_W), (IDLE - DEEP) * UNIT_W};
    rrh.sleepPowerW = DEEP * UNIT_W;
    rrh.chainPowerW = (NO_LOAD - IDLE) * UNIT_W / antennas;
    rrh.sleepModes = {{(LIGHT - DEEP) * UNIT_W, 0.006, 0.09 * UNIT_W}, {0, 0.05, 1.0 * UNIT_W}};
    return rrh;
}

/// It starts active, and falls asleep at once. With sleep modes, a wake draws its mode's power and costs its
/// mode's energy, even if it is called off. Without them, a wake draws the static power.
class RadioHead
{
  public:
    RadioHead(Ptr<Node> node, greenran::Rrh rrh)
        : m_rrh(std::move(rrh))
    {
        m_supply->SetNode(node);
        m_supply->SetInitialEnergy(1e6);
        m_supply->SetSupplyVoltage(SUPPLY_V);
        m_load->SetEnergySource(m_supply);
        m_supply->AppendDeviceEnergyModel(m_load);
        Draw(0);
    }

    RadioHead(const RadioHead&) = delete; // a scheduled wake points to it

    /// Its entry in a report.
    const greenran::Rrh& Entry() const
    {
        return m_rrh;
    }

    /// A sleeper goes deeper, and never lighter. With no mode given, it takes the deepest.
    void Sleep(std::optional<int64_t> mode)
    {
        m_wake.Cancel();
        m_rrh.state = "asleep";
        if (!m_rrh.sleepModes.empty())
        {
            m_rrh.sleepMode = std::max(mode.value_or(m_rrh.sleepModes.size() - 1), m_rrh.sleepMode.value_or(0));
        }
        Draw(0);
    }

    void Wake()
    {
        if (m_rrh.state == "asleep")
        {
            m_rrh.state = "waking";
            m_wakesJ += m_rrh.sleepMode ? Mode().wakeEnergyJ : 0;
            const double wakeS = m_rrh.sleepMode ? Mode().wakeTimeS : *m_rrh.wakeTimeS;
            m_wake = Simulator::Schedule(Seconds(wakeS), &RadioHead::Activate, this);
            Draw(0);
        }
    }

    /// What it takes above its deepest sleep, while it sends nothing.
    double SilentW() const
    {
        return m_rrh.sleepMode ? Mode().powerW : m_rrh.staticPowerW * (m_rrh.state != "asleep");
    }

    /// From now on, its chains and amplifiers take this much.
    void Draw(double sendingW)
    {
        m_load->SetCurrentA((*m_rrh.sleepPowerW + SilentW() + sendingW) / SUPPLY_V);
    }

    double EnergyJ() const
    {
        return m_supply->GetInitialEnergy() - m_supply->GetRemainingEnergy() + m_wakesJ;
    }

  private:
    static constexpr double SUPPLY_V = 48;

    const greenran::SleepMode& Mode() const
    {
        return m_rrh.sleepModes.at(*m_rrh.sleepMode);
    }

    void Activate()
    {
        m_rrh.state = "active";
        m_rrh.sleepMode.reset();
        Draw(0);
    }

    greenran::Rrh m_rrh;
    Ptr<BasicEnergySource> m_supply = CreateObject<BasicEnergySource>();
    Ptr<SimpleDeviceEnergyModel> m_load = CreateObject<SimpleDeviceEnergyModel>();
    EventId m_wake;
    double m_wakesJ = 0;
};

} // namespace ns3

#endif // RADIO_HEAD_H
