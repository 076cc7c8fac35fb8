// Runs a sketch for 400 readings, which count up. It prints what is published, reads the retained message
// from standard input at each subscription, and ends with the seconds that Wi-Fi was on.
#include <PubSubClient.h>

#include <cstdlib>
#include <cstring>
#include <iostream>

void setup();
void loop();

struct Asleep {};
static unsigned long now, bootedAt, onSince, onFor;
WiFiClass WiFi;

unsigned long millis() { return now - bootedAt; }
void delay(uint32_t ms) { now += ms ? ms : 1; }
void yield() { now++; }

uint16_t analogRead(uint8_t)
{
    static uint16_t readings;
    if (readings < 400)
        return readings++;
    std::cout << "on " << onFor / 1000 << std::endl;
    exit(0);
}

// The clock of sleep is 3% slow.
void esp_deep_sleep(uint64_t microseconds)
{
    bootedAt = now += microseconds / 970;
    throw Asleep();
}

void WiFiClass::begin(const char *, const char *) { onSince = now; }

uint8_t WiFiClass::waitForConnectResult(unsigned long)
{
    now += 2000 + (unsigned long)(1000 * drand48());
    return WL_CONNECTED;
}

bool WiFiClass::disconnect(bool)
{
    onFor += now - onSince;
    return true;
}

bool PubSubClient::connect(const char *) { return now += 50; }
void PubSubClient::disconnect() { now += 10; }

bool PubSubClient::subscribe(const char *topic)
{
    std::cout << topic << " ?" << std::endl;
    retainedComesAt = now + 80;
    return bool(std::getline(std::cin, retained));
}

bool PubSubClient::publish(const char *topic, const char *text)
{
    return publish(topic, (const uint8_t *)text, (unsigned)strlen(text));
}

bool PubSubClient::publish(const char *topic, const uint8_t *data, unsigned length)
{
    std::string text((const char *)data, length);
    std::cout << topic << " " << text.substr(0, text.find('\n')) << "\n";
    return now += 5;
}

bool PubSubClient::loop()
{
    if (now >= retainedComesAt && !retained.empty()) {
        callback(nullptr, (uint8_t *)&retained[0], (unsigned)retained.size());
        retained.clear();
    }
    return true;
}

int main()
{
    for (;;) {
        try {
            for (setup();;)
                loop();
        } catch (Asleep) {
        }
    }
}
