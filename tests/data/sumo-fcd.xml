<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-24 18:13:22 by Eclipse SUMO sumo Version 1.15.0
<configuration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="n.xml"/>
        <route-files value="r.xml"/>
    </input>

    <output>
        <fcd-output value="sumo-fcd.xml"/>
    </output>

    <time>
        <end value="8"/>
    </time>

    <report>
        <xml-validation value="never"/>
        <no-step-log value="true"/>
    </report>

</configuration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00">
        <vehicle id="0" x="10.30" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="0.00" pos="5.10" lane="A0B0_1" slope="0.00"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="0" x="12.26" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="1.96" pos="7.06" lane="A0B0_1" slope="0.00"/>
        <person id="0" x="7.20" y="195.20" angle="90.00" speed="0.00" pos="0.00" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="0" x="16.70" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="4.44" pos="11.50" lane="A0B0_1" slope="0.00"/>
        <person id="0" x="8.27" y="195.20" angle="90.00" speed="1.07" pos="1.07" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="0" x="22.53" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="5.83" pos="17.33" lane="A0B0_1" slope="0.00"/>
        <vehicle id="bus.1" x="389.70" y="401.60" angle="270.00" type="DEFAULT_VEHTYPE" speed="0.00" pos="5.10" lane="C2B2_1" slope="0.00"/>
        <person id="0" x="9.39" y="195.20" angle="90.00" speed="1.12" pos="2.19" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="0" x="30.74" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="8.21" pos="25.54" lane="A0B0_1" slope="0.00"/>
        <vehicle id="bus.1" x="387.49" y="401.60" angle="270.00" type="DEFAULT_VEHTYPE" speed="2.21" pos="7.31" lane="C2B2_1" slope="0.00"/>
        <person id="0" x="10.68" y="195.20" angle="90.00" speed="1.29" pos="3.48" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="0" x="40.39" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="9.65" pos="35.19" lane="A0B0_1" slope="0.00"/>
        <vehicle id="bus.1" x="382.99" y="401.60" angle="270.00" type="DEFAULT_VEHTYPE" speed="4.51" pos="11.81" lane="C2B2_1" slope="0.00"/>
        <person id="0" x="11.85" y="195.20" angle="90.00" speed="1.18" pos="4.65" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="0" x="51.44" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="11.06" pos="46.24" lane="A0B0_1" slope="0.00"/>
        <vehicle id="bus.1" x="376.08" y="401.60" angle="270.00" type="DEFAULT_VEHTYPE" speed="6.90" pos="18.72" lane="C2B2_1" slope="0.00"/>
        <person id="0" x="13.00" y="195.20" angle="90.00" speed="1.15" pos="5.80" edge="A1B1" slope="0.00"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="0" x="64.57" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="13.12" pos="59.37" lane="A0B0_1" slope="0.00"/>
        <vehicle id="bus.1" x="367.49" y="401.60" angle="270.00" type="DEFAULT_VEHTYPE" speed="8.59" pos="27.31" lane="C2B2_1" slope="0.00"/>
        <person id="0" x="14.30" y="195.20" angle="90.00" speed="1.29" pos="7.10" edge="A1B1" slope="0.00"/>
    </timestep>
</fcd-export>
