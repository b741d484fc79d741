// A Cloud-RAN in ns-3, in closed loop with `greenran serve`: cloud-ran --connect=ENDPOINT --seed=1 --duration=4
// Twelve RRHs serve ten walking users in pairs. The last line is what ns-3 measured.

#include "umi-channel.h"

#include <ns3/basic-energy-source.h>
#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/mobility-helper.h>
#include <ns3/simple-device-energy-model.h>

using namespace ns3;
#if NS3_MINOR >= 42
using namespace ns3::energy;
#endif

namespace
{

constexpr uint32_t RRHS = 12, ANTENNAS = 2, USERS = 10, BLOCKS = 51, BLOCKS_A_SUBBAND = 4;
constexpr double CARRIER_HZ = 3.5e9, BLOCK_HZ = 360e3, NOISE_W = 6.3e-13, TARGET_DB = 4, MAX_SINR = 1e3;
constexpr double MAX_POWER_W = 1, EFFICIENCY = 0.25, STATIC_W = 5.6, SLEEP_W = 5.05, SUPPLY_V = 48;
constexpr double SPEED_MPS = 3 / 3.6, WAKE_S = 0.05, SLOT_S = 0.001, COMMAND_DELAY_S = 0.0025;
constexpr int SLOTS_A_REPORT = 5;

class CloudRan
{
  public:
    CloudRan(const NodeContainer& rrhs, const NodeContainer& users, const UmiChannel& channel, std::string endpoint)
        : m_channel(channel),
          m_client(std::move(endpoint), "ns-3")
    {
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            greenran::Rrh rrh{ANTENNAS, MAX_POWER_W, EFFICIENCY, STATIC_W};
            rrh.wakeTimeS = WAKE_S;
            rrh.sleepPowerW = SLEEP_W;
            m_report.rrhs.push_back(rrh);
            m_supplies[l] = CreateObject<BasicEnergySource>();
            m_supplies[l]->SetNode(rrhs.Get(l));
            m_supplies[l]->SetInitialEnergy(1e6);
            m_supplies[l]->SetSupplyVoltage(SUPPLY_V);
            m_loads[l] = CreateObject<SimpleDeviceEnergyModel>();
            m_loads[l]->SetEnergySource(m_supplies[l]);
            m_supplies[l]->AppendDeviceEnergyModel(m_loads[l]);
            m_loads[l]->SetCurrentA((SLEEP_W + STATIC_W) / SUPPLY_V);
        }
        for (int64_t k = 0; k < users.GetN(); ++k)
        {
            m_report.users.push_back({k, k / 2, TARGET_DB, NOISE_W});
        }
        m_report.applyDelayS = COMMAND_DELAY_S + SLOTS_A_REPORT * SLOT_S / 2; // to the middle of its time on air
    }

    /// Meter the beams that are on air, and report if it is time.
    void Slot()
    {
        const greenran::Matrix blocks = m_channel.Sample();
        for (int64_t k : m_command.admitted)
        {
            const double sinrDb = EffectiveSinrDb(k, blocks);
            std::optional<double>& worstDb = m_report.users[k].measuredSinrDb;
            worstDb = std::min(sinrDb, worstDb.value_or(sinrDb));
            ++m_admitted;
            m_missed += sinrDb < TARGET_DB;
        }
        for (const greenran::Rrh& rrh : m_report.rrhs)
        {
            m_awake += rrh.state != "asleep";
        }
        if (m_slots % 500 == 0)
        {
            m_disagreement = std::max(m_disagreement, m_channel.Disagreement(blocks));
        }
        if (m_slots++ % SLOTS_A_REPORT == 0)
        {
            Report(blocks);
        }
        Simulator::Schedule(Seconds(SLOT_S), &CloudRan::Slot, this);
    }

    void Print() const
    {
        double energyJ = 0;
        for (const auto& supply : m_supplies)
        {
            energyJ += supply->GetInitialEnergy() - supply->GetRemainingEnergy();
        }
        std::cout << "energy_j=" << energyJ << " rrhs_on=" << m_awake / m_slots
                  << " admitted=" << m_admitted / m_slots / USERS << " outage=" << m_missed / std::max(m_admitted, 1.0)
                  << " channel_gap=" << m_disagreement << std::endl;
    }

  private:
    /// Send each subband's mean as the channel, and the variation around it as the channel's error.
    void Report(const greenran::Matrix& blocks)
    {
        greenran::Matrix& mean = m_report.channel;
        const std::size_t entries = blocks.rows * blocks.columns;
        mean = {blocks.rows, blocks.columns, {}, (BLOCKS - 1) / BLOCKS_A_SUBBAND + 1};
        mean.values.resize(mean.subbands * entries);
        m_report.channelError.assign(USERS * RRHS, 0);
        for (uint32_t first = 0; first < BLOCKS; first += BLOCKS_A_SUBBAND)
        {
            const uint32_t end = std::min(first + BLOCKS_A_SUBBAND, BLOCKS);
            for (std::size_t entry = 0; entry < entries; ++entry)
            {
                std::complex<double>& gain = mean.values[first / BLOCKS_A_SUBBAND * entries + entry];
                for (uint32_t block = first; block < end; ++block)
                {
                    gain += blocks.values[block * entries + entry] / double(end - first);
                }
                for (uint32_t block = first; block < end; ++block)
                {
                    const double error = std::norm(blocks.values[block * entries + entry] - gain);
                    m_report.channelError[entry / ANTENNAS] += error / (BLOCKS * ANTENNAS);
                }
            }
        }
        m_report.timeS = Simulator::Now().GetSeconds();
        Simulator::Schedule(Seconds(COMMAND_DELAY_S), &CloudRan::Apply, this, m_client.Step(m_report));
        for (greenran::User& user : m_report.users)
        {
            user.measuredSinrDb.reset();
        }
    }

    /// Sleep is immediate. A waking RRH draws its static power, and cannot transmit yet.
    void Apply(const greenran::Command& command)
    {
        m_command = command;
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            std::string& state = m_report.rrhs[l].state;
            if (!command.powerOn.at(l))
            {
                state = "asleep";
                m_wakes[l].Cancel();
            }
            else if (state == "asleep")
            {
                state = "waking";
                m_wakes[l] = Simulator::Schedule(Seconds(WAKE_S), [&state] { state = "active"; });
            }
            double radiatedW = 0;
            for (std::size_t row = 0; row < BLOCKS * command.groups.size(); ++row)
            {
                for (uint32_t n = l * ANTENNAS; n < (l + 1) * ANTENNAS; ++n)
                {
                    radiatedW += std::norm(Sent(row % BLOCKS, row / BLOCKS, n)) / BLOCKS;
                }
            }
            m_loads[l]->SetCurrentA((SLEEP_W + STATIC_W * command.powerOn[l] + radiatedW / EFFICIENCY) / SUPPLY_V);
        }
    }

    /// What antenna n sends of the beam in this row of the command.
    std::complex<double> Sent(uint32_t block, std::size_t row, uint32_t n) const
    {
        const bool active = m_report.rrhs[n / ANTENNAS].state == "active";
        return active ? m_command.beams.At(block / BLOCKS_A_SUBBAND, row, n) : 0;
    }

    double EffectiveSinrDb(int64_t k, const greenran::Matrix& blocks) const
    {
        double nats = 0;
        for (uint32_t block = 0; block < BLOCKS; ++block)
        {
            double signalW = 0, restW = NOISE_W;
            for (std::size_t row = 0; row < m_command.groups.size(); ++row)
            {
                std::complex<double> received;
                for (uint32_t n = 0; n < blocks.columns; ++n)
                {
                    received += blocks.At(block, k, n) * Sent(block, row, n);
                }
                (m_command.groups[row] == m_report.users[k].group ? signalW : restW) += std::norm(received);
            }
            nats += std::log1p(std::min(signalW / restW, MAX_SINR));
        }
        return 10 * std::log10(std::expm1(nats / BLOCKS));
    }

    const UmiChannel& m_channel;
    greenran::GreenranClient m_client;
    greenran::Report m_report;
    greenran::Command m_command;
    Ptr<BasicEnergySource> m_supplies[RRHS];
    Ptr<SimpleDeviceEnergyModel> m_loads[RRHS];
    EventId m_wakes[RRHS];
    int m_slots = 0;
    double m_admitted = 0, m_missed = 0, m_awake = 0; ///< in slots of a user, or of an RRH
    double m_disagreement = 0;
};

/// RRHs on lamp posts 100 m apart, and users who walk straight on from random places.
void
Place(const NodeContainer& rrhs, const NodeContainer& users)
{
    MobilityHelper mobility;
    mobility.Install(rrhs);
    mobility.SetMobilityModel("ns3::ConstantVelocityMobilityModel");
    mobility.Install(users);
    for (uint32_t l = 0; l < rrhs.GetN(); ++l)
    {
        rrhs.Get(l)->GetObject<MobilityModel>()->SetPosition({50.0 + 100 * (l % 4), 50.0 + 100 * (l / 4), 10});
    }
    const auto random = CreateObject<UniformRandomVariable>();
    for (uint32_t k = 0; k < users.GetN(); ++k)
    {
        const auto walk = users.Get(k)->GetObject<ConstantVelocityMobilityModel>();
        const double heading = random->GetValue(0, 2 * M_PI);
        walk->SetPosition({random->GetValue(0, 400), random->GetValue(0, 300), 1.5});
        walk->SetVelocity({SPEED_MPS * std::cos(heading), SPEED_MPS * std::sin(heading), 0});
    }
}

} // namespace

int
main(int argc, char* argv[])
try
{
    std::string endpoint = "tcp://127.0.0.1:5555";
    uint32_t seed = 1;
    double durationS = 4;
    CommandLine options;
    options.AddValue("connect", "where greenran serve is bound", endpoint);
    options.AddValue("seed", "ns-3's run number", seed);
    options.AddValue("duration", "simulated seconds", durationS);
    options.Parse(argc, argv);
    RngSeedManager::SetRun(seed);

    NodeContainer rrhs, users;
    rrhs.Create(RRHS);
    users.Create(USERS);
    Place(rrhs, users);
    std::vector<double> blocksHz;
    for (uint32_t block = 0; block < BLOCKS; ++block)
    {
        blocksHz.push_back(CARRIER_HZ + (block - (BLOCKS - 1) / 2.0) * BLOCK_HZ);
    }
    const UmiChannel channel(rrhs, ANTENNAS, users, CARRIER_HZ, blocksHz);
    CloudRan network(rrhs, users, channel, endpoint);

    Simulator::ScheduleNow(&CloudRan::Slot, &network);
    Simulator::Schedule(Seconds(durationS), &CloudRan::Print, &network);
    Simulator::Stop(Seconds(durationS));
    Simulator::Run();
    Simulator::Destroy();
    return 0;
}
catch (const std::exception& error)
{
    std::cerr << error.what() << '\n';
    return 1;
}
